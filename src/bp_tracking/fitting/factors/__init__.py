"""The terms of the batch estimator's cost, one file for each source of information."""
