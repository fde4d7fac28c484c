"""The offline commands as functions. `bp_tracking` itself exports them."""
