"""Many runs of one model: sensitivities and sweeps."""
