"""Builds our ROS messages where no colcon workspace has. Nothing here imports ROS."""
