"""Where a model gets its parameters: a PyMC model, draws, or the sampler's coordinates."""
