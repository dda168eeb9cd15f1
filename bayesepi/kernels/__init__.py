"""Numba recurrences with hand-written adjoints. They know nothing of priors or of PyMC."""
