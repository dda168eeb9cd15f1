"""Numba recurrences with hand-written adjoints. They know nothing of priors or of PyMC.

In an adjoint, `d_x` is the gradient of the log density with respect to x, and `d_out` that with
respect to the kernel's output. An index is cast to `np.uint64` where Numba's check for negative
indices would stop a loop from being vectorised.
"""
