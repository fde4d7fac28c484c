"""Kalman filters in information form, at a centre and by consensus."""
