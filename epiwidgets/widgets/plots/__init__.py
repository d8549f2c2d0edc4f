"""Charts as live bqplot figures."""
