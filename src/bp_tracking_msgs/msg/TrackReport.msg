# What one sensor concluded in one slot, and how far to trust each track, on sensors/ID/report.

Tracks tracks

# One for each of tracks.tracks, in the same order:
#   tentative  the readings do not fix one position yet, or they contradict the track
#   confirmed  recent readings fix the position and agree with it
#   coasting   nothing new has been read lately, so the position is a prediction
string[] statuses
