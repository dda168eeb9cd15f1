"""The fallback: the plain PyMC model, sampled by nutpie or PyMC."""
