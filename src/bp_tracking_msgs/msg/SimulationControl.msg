# What the user has chosen in the view of a simulated run, on simulator/control.
# Sensors subscribe only if they were started beside the simulator and the view.

string[] dead      # sensors that fall silent and forget everything, until they are left out here
float64 loss       # the share of its neighbours' messages that each sensor drops
bool keep_running  # somebody is watching, so a run with no set duration goes on
