# One sensor's working links. The higher version wins.

uint64 version
string sensor
string[] neighbours
