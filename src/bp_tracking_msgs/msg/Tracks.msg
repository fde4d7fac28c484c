# What one sensor concluded in one slot, on sensors/ID/tracks. Sent even when there is no target.

std_msgs/Header header  # stamped with the end of the slot
string sensor
Track[] tracks
string parent           # in the spanning tree; empty at the root and for other methods
string[] neighbours     # those with a working link
float32 latency         # seconds from the end of the slot until this was sent
