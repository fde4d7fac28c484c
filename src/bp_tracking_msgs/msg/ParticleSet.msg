# A target's whole filter state. Also on sensors/ID/particles, for display.

string target
float64 origin_x   # particle positions are relative to this point
float64 origin_y
int64 last_seen    # slot
uint32 support     # recent sightings; the better supported set wins a disagreement
uint32 doubt       # recent sightings that contradict the track
uint32 count
float32[] states   # rows of `count` values: x, y, vx, vy, then the motion model's own
