"""One batch estimator for whole recordings.

It finds the most probable paths of the targets together with whichever other unknowns are set
free: offsets, heights, the sensors' positions, or the frame of the truth. Calibrating, smoothing,
surveying from a walk and checking differ only in that choice. `batch` has the estimator itself.
"""
