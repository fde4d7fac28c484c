# What some set of sensors learned about one target.

string target
string[] contributors

# Readings reduced to rings on the floor, which start and check tracks. Five values each: radius,
# spread, the centre's x and y, and the age in seconds at the end of the slot.
float64[] sightings

# Log-likelihoods in 1/64 nat: the best, and how far each particle's lies below it, as
# little-endian unsigned integers of `width` bytes. Empty when nobody weighed the particles.
int64 best
uint8 width
uint8[] deficits

# Information filters: an information vector and matrix, and whatever else the method adds up.
float64[] terms
