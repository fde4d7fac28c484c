"""The ROS 2 nodes, and the plan of what to start. `plan` and `supervisor` work without ROS."""
