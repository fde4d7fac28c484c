"""The `bp-tracking` command. Each command is a module with `add_arguments` and `run`."""
