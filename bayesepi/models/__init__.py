"""Dynamics, priors, phases and one shared observation model, joined into PyMC models."""
