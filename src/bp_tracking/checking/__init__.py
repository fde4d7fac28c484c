"""Finds the mistakes of an installation from its readings, with no truth.

Some show in the values or the stamps alone. For the rest, `search` asks the batch estimator which
few changes to the site would make a sample of the readings fit. `readings` runs them all in order.
"""
