"""Scores, pictures and the folder that a run leaves behind."""
