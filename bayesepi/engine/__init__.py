"""Runs equations fast: Numba kernels, their PyTensor ops, and compiled log densities."""
