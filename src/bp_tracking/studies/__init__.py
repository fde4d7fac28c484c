"""The papers' experiments, rerun with this package's methods."""

NAMES = ("consensus", "disagreement", "icf", "laplacian", "localization", "mobile", "sensatag")
