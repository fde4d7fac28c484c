"""What people see of a running site: the status line and the RViz markers."""
