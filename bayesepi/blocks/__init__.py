"""Parts for any PyMC model."""
