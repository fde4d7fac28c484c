# Where a radio that locates itself believes it is, on sensors/ID/position.

std_msgs/Header header
string id
string status    # searching, anchor, located, mirror or unlocated
float64 x        # NaN while it has no idea
float64 y
float64 var_x
float64 cov_xy
float64 var_y
string[] linked  # the radios that it has readings of
