"""The protocol of `scope: nearby`, in which one sensor near a target holds its track."""
