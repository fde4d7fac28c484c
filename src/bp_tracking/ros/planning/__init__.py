"""Which processes a user's request needs. Planning works without ROS."""
