"""The methods of V. Savic, "Nonparametric message passing methods for cooperative localization and
tracking" (PhD thesis, 2012). Equation and section numbers are the thesis's.
"""
