"""Questions asked of a model: thresholds, steady states, stiffness, sensitivity, fits and sweeps."""
