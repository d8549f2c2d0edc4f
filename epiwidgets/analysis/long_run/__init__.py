"""Where a model settles: steady states, their branches, and maps of them."""
