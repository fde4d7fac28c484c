"""Recordings, networks and estimates as CSV tables."""
