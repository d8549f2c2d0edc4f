"""The best policy: the course in time of some parameters that has the least cost."""
