# One round of a survey in three dimensions, on sensors/ID/survey_3d. In `survey`,
#   bounds     have 34 directions;
#   mixture    has z after y, and cov_xz, cov_yz, var_z at the end of each row;
#   particles  and places have z after y;
#   hinges     come in threes. A pair repeats its last id, and an empty id is a given height.

Survey survey
float64[] costs  # four for each of survey.names: how badly its links fit on each side of the anchors
