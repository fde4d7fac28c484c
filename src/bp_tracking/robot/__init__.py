"""A tagged robot's pose from its track and its odometry, and following waypoints with it."""
