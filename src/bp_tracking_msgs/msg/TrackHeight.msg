# What three dimensions add to a Track, in metres and seconds.

float64 z
float64 vz
float64 var_z
float64 cov_xz
float64 cov_yz
