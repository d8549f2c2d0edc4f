"""Where the disease dies out: R0, steady states, their branches and their regions."""
