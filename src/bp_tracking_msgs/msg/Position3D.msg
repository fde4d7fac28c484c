# Where a radio believes it is in a site with three dimensions, on sensors/ID/position_3d.

Position position
float64 z       # NaN while it has no idea
float64 var_z   # zero if the height was given
float64 cov_xz
float64 cov_yz
