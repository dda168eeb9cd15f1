"""A PyMC model's log density as a list of steps, which runs with nothing to compile."""
