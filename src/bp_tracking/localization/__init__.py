"""Sensors that locate themselves from a few anchors and readings of each other."""
