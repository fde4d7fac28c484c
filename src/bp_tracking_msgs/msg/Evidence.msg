# What some set of sensors learned about one target.

string target
string[] contributors

# Readings reduced to rings on the floor, which start and check tracks. Five values each: radius,
# spread, the centre's x and y, and the age in seconds at the end of the slot.
float64[] sightings
# The same for bearings, six values each: length, spread in radians, x, y, age and direction.
float64[] rays

# Log-likelihoods in 1/64 nat: the best, and how far each particle's lies below it, as
# little-endian unsigned integers of `width` bytes. Empty when nobody weighed the particles.
# 128 is added to `width` if the sightings are surfaces, as in space or from TDOA.
int64 best
uint8 width
uint8[] deficits

# First six values for each ring, then for each ray: the seconds between such readings, their
# noise's correlated share, correlation time, common error and error by height (both in spreads),
# and the seconds for which they have been frozen. A surface has five more: its shape, its z, and
# a second point or the sensor's yaw, pitch and roll.
# Then, in place of log-likelihoods: a compression's coefficients, or a Kalman filter's information
# vector and the upper triangle of its matrix. KCF, GKCF, top-m and set-membership send what their
# steps need.
float64[] terms

# Kalman consensus filters: slots since anybody saw the target, or 0 if that is not known.
uint32 unseen
