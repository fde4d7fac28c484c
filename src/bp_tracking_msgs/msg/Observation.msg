# One reading of one target, on sensors/ID/observations, or of another radio, on sensors/ID/links.

string RANGE="range"  # values: metres
string RSS="rss"      # values: dBm
string COUNT="count"  # values: detections, and the query rounds they are out of
string BEARING="bearing"    # values: radians from the sensor's yaw
string POSITION="position"  # values: x and y in the site's frame

builtin_interfaces/Time stamp  # when it was measured
string target
string kind                    # one of the above, or the kind of your own measurement model
float64[] values
