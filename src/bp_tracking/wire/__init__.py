"""Our values as ROS messages and topic names, without importing ROS."""
