# One target's state in the site's frame, in metres and seconds.

string target
float64 x
float64 y
float64 vx
float64 vy
float64 var_x
float64 cov_xy
float64 var_y
string[] contributors  # the sensors whose evidence entered this slot
