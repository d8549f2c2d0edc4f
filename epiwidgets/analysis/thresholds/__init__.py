"""Whether the disease can spread: the disease-free state, R0 and its working, and the effective R."""
