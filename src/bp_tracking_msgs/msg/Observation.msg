# One reading of one target, on sensors/ID/observations, or of another radio, on sensors/ID/links.

string RANGE="range"  # values: metres
string RSS="rss"      # values: dBm
string COUNT="count"  # values: detections, and the query rounds they are out of
string BEARING="bearing"    # values: radians from the sensor's yaw
string POSITION="position"  # values: x and y in the site's frame

# Further kinds:
#   elevation            radians above the sensor's own horizon
#   height               z in the site's frame
#   range_difference:ID  metres to this sensor less metres to the sensor ID
# Kinds that are read together may be joined, as range+bearing+elevation, with their values in turn.

builtin_interfaces/Time stamp  # when it was measured
string target
string kind                    # one of the above, or the kind of your own measurement model
float64[] values
