# Where a target really is, on the truth topic. No sensor subscribes to it.

std_msgs/Header header
string target
geometry_msgs/Point position
