"""The parts that the built-in models are made of, for any `pm.Model` and stock `pm.sample()`.

Each takes PyTensor variables, or NumPy arrays to work on draws. Days run along the last axis, and
any axes before it, such as regions, broadcast. A number that holds for all days but differs by
region is a column: `overdispersion[:, None]`.

Every argument has a gradient, but for those called known, for which asking for one is an error.
"""

from bayesepi.blocks.compartments import seir, sir, slir
from bayesepi.blocks.curves import BackSkewed, Connection, FrontSkewed, Logistic, TanhSeries
from bayesepi.blocks.delays import delay_pmf, generation_pmf
from bayesepi.blocks.isolation import time_delay
from bayesepi.blocks.observation import observe_counts, period_sums, with_weekdays
from bayesepi.blocks.time_varying import hierarchical_phases, piecewise, random_walk
from bayesepi.blocks.transmission import convolve, renewal

__all__ = [
    "BackSkewed",
    "Connection",
    "FrontSkewed",
    "Logistic",
    "TanhSeries",
    "convolve",
    "delay_pmf",
    "generation_pmf",
    "hierarchical_phases",
    "observe_counts",
    "period_sums",
    "piecewise",
    "random_walk",
    "renewal",
    "seir",
    "sir",
    "slir",
    "time_delay",
    "with_weekdays",
]
