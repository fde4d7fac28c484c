# One sensor's raw readings in one slot. None means that its silence is evidence.

string sensor
Observation[] observations
