"""Recordings as ROS 2 or ROS 1 bags. Their library is slow to import, so callers do it late."""
