"""Locating sensors from a walk with a tag: simultaneous localization and tracking, offline."""
