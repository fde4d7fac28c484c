"""Learning a `Model` from a walk, with or without the truth. `learn` puts the steps together."""
