"""A table, in whatever shape it was published, as one time series."""
