"""Forecasters from outside bayesepi, as members of the default."""
