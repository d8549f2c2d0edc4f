"""Tables: reading them, and shaping them into time series and matrices."""
