# What some set of sensors learned about one target.

string target
string[] contributors

# Readings reduced to rings on the floor, which start and check tracks: radius, spread, x, y of each.
float64[] sightings

# Each particle's log-likelihood below the best particle's, in 1/64 nat, as little-endian unsigned
# integers of `width` bytes. Empty when nobody weighed the particles.
uint8 width
uint8[] deficits
