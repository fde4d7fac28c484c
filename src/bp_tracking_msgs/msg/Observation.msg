# One reading of one target, on sensors/ID/observations.

string RANGE="range"  # values: metres
string RSS="rss"      # values: dBm

builtin_interfaces/Time stamp  # when it was measured
string target
string kind                    # RANGE, RSS, or the kind of your own measurement model
float64[] values
