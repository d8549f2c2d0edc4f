"""Bayesian fits: priors, the sampler, the posterior and its forecasts."""
