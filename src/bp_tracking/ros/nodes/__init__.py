"""The ROS nodes. Each is a thin wrapper round an object that knows nothing of ROS."""
