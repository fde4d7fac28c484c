# Which zones a target is in, on zones. Zones that it is surely not in are left out.

std_msgs/Header header
string target
string[] zones
float64[] probabilities
string[] inside  # the zones that it has entered and not left
