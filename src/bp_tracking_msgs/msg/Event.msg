# A target has entered or left a zone, or is moving through a doorway, on events.

std_msgs/Header header
string target
string place         # the zone's or doorway's id
string event         # enter or leave; left, right or standing
float64 probability
