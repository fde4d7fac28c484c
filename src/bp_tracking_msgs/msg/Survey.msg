# What a radio that is locating itself tells its neighbours in one round, on sensors/ID/survey.
# Each stage fills a few of the arrays; tables are given row by row.

int64 epoch        # a survey's number, or a fleet's frame
uint64 birth       # differs each time the sender is started
uint32 settings    # fingerprint of the site-wide settings, which must match
uint32 round
string sender
string[] awaiting  # neighbours asked to send this round again
bool has_packet    # if not, the sender has nothing more to say in this epoch

float64 height       # NaN if unknown
string[] names       # of the rows of `readings` or `places`
float64[] readings   # the median and count of the sender's own readings of a neighbour
float64[] bounds     # the farthest that the sender can lie in each of 16 directions
float64[] box        # x0, y0, x1, y1 of a belief that is still even
float64[] mixture    # weight, x, y, var_x, cov_xy, var_y of each Gaussian of the belief
float64[] particles  # a row of x and a row of y, with a column for each Markov chain
float64[] places     # x, y, variance of other nodes, or of an anchor itself
float64[] sums       # statistics that the link model is learned from

# The nodes, and pairs of nodes, that all of the sender's paths to anchors pass through.
bool has_support
string[] pivots
string[] hinges
