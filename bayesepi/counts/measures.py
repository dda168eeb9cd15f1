"""Rates, shares and concentrations, as the effective counts that every model takes.

One effective count is the amount by which chance alone moves a value, so a value of k of them has
a variance of k, as a Poisson count does. Each model learns any further noise itself. A share is
modelled by its odds, which keeps it within its bounds, and which follow the cases while the other
visits or tests are steady. Nothing here depends on the unit.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

COUNT, RATE = "count", "rate"
MEASURES = (COUNT, RATE, "percent", "proportion", "concentration")
# The most that each kind of share can be.
WHOLES = {"percent": 100.0, "proportion": 1.0}
# Effective counts are rounded, so that two units give just the same ones. Values are rounded more
# coarsely, so that those which were given come back as they were.
_COUNT_DIGITS, _VALUE_DIGITS = 10, 8
# The grid of one effective count, as a share of a low value, and of the proportional noise.
_SIZES, _NOISES = np.geomspace(1e-4, 1, 25)[:, None, None], np.geomspace(0.01, 3, 16)[:, None]
# Student's degrees of freedom, so that a backlog or a sharp turn does not pass for noise.
_TAILS = 4
# Coverage changes over the years, so only this many of the last values are learnt from.
_MOST_VALUES = 365
# The highest value is at most this many effective counts, which no ceiling on counts then cuts.
_MOST_COUNTS = 1e7
# The people that a rate is for, by how that is written once its marks and spaces are dropped.
_PEOPLE = {
    1e2: "100",
    1e3: r"1000|1k|thousand|10\^3",
    1e4: r"10000|10k|万|10\^4",
    1e5: r"100000|100k|10万|十万|10\^5|1e5",
    1e6: r"1000000|1m|1?million|10\^6|1e6",
}


def significant(values: Any, digits: int) -> Any:
    with np.errstate(all="ignore"):
        powers = 10 ** np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(values))), posinf=0)
        return np.round(values * powers) / powers


@dataclass(frozen=True)
class Measure:
    """How one series' values and its effective counts convert. For counts they are the same.

    A rate adds up over days, and `size` is the rate of one effective count. A share's odds and a
    concentration are averages, and `size` is what one count adds to a single day's. Odds from
    `highest` stand for a share that is whole.
    """

    name: str = COUNT
    size: float = 1.0
    is_stock: bool = False
    highest: float = np.inf

    @property
    def is_count(self) -> bool:
        return self.name == COUNT

    @property
    def is_average(self) -> bool:
        return self.name not in (COUNT, RATE)

    @property
    def decimals(self) -> int:
        """Those that a count keeps. An effective one need not be whole."""
        return 0 if self.is_count else _COUNT_DIGITS

    def _unit(self, days: Any) -> Any:
        return self.size / (days if self.is_average and not self.is_stock else 1)

    def as_counts(self, values: Any, days: Any) -> Any:
        """The effective counts of values that each cover this many days."""
        if self.is_count:
            return values
        levels = np.minimum(as_levels(self.name, values), self.highest)
        return significant(levels / self._unit(days), _COUNT_DIGITS)

    def in_unit(self, counts: Any, days: Any) -> Any:
        """In the user's unit, from effective counts that each cover this many days."""
        if self.is_count:
            return counts
        values = counts * self._unit(days)
        if self.name in WHOLES:
            is_whole = values > 0.999999 * self.highest
            values = WHOLES[self.name] * np.maximum(values / (1 + values), is_whole)
        return significant(values, _VALUE_DIGITS)

    def spell(self, value: float) -> str:
        """A value in the user's unit, for a sentence."""
        if self.is_count or abs(value) >= 100:
            text = f"{value:,.0f}"
        else:
            text = np.format_float_positional(value, 3, False, False, "-")
        return text + "%" * (self.name == "percent")

    def spell_count(self, count: float, days: Any) -> str:
        return self.spell(float(self.in_unit(count, days)))


COUNTS = Measure()


def as_levels(name: str, values: Any) -> Any:
    """What is in proportion to the cases: the values themselves, or a share's odds."""
    if name not in WHOLES:
        return values
    with np.errstate(divide="ignore"):
        return np.divide(values, WHOLES[name] - values)


def people_per(text: str) -> float | None:
    """The 100,000 of 'cases per 100k', if the text has such a number."""
    joined = re.sub(r"[\s,._]", "", text.casefold())
    for people, spellings in reversed(_PEOPLE.items()):
        lead = "" if people == 1e5 else "(per|pro|por|pour|je|/)"  # As in 'cases_100k'.
        if re.search(rf"{lead}(?<!\d)({spellings})(?![\d^]|ml|days?)", joined):
            return people
    return None


def count_size(levels: np.ndarray, least: float = 0.0) -> float:
    """The level of one effective count, from consecutive levels. It is at least `least`.

    It is the largest of that, of what the levels' noise shows, and of what their rounding hides.
    """
    levels = levels[levels >= 0]
    if not (levels > 0).any():
        return 1.0
    low = float(np.quantile(levels[levels > 0], 0.1))
    relative = significant(levels / low, _VALUE_DIGITS - 1)
    # Rounding moves a value by up to half a step, which is then within one sd of a low count.
    step = np.diff(np.unique(np.append(relative, 0))).min()
    sizes = _noise_size(relative[-_MOST_VALUES:]), step**2 / 4, relative.max() / _MOST_COUNTS
    return max(low * float(significant(max(sizes), 3)), least)


def _noise_size(levels: np.ndarray) -> float:
    """The posterior geometric mean of s, where a level m has the variance s m + (c m)².

    A level's square root then has the variance (s + c² m) / 4. Third differences of those roots
    have 20 times that, and little of the trend.
    """
    means = (levels[3:] + levels[2:-1] + levels[1:-2] + levels[:-3]) / 4
    bends = np.diff(np.sqrt(levels), 3)[means > 0]
    variances = 5 * (_SIZES + _NOISES**2 * means[means > 0])
    densities = -np.log(variances) - (_TAILS + 1) * np.log1p(bends**2 / ((_TAILS - 2) * variances))
    weights = special.softmax(densities.sum(axis=-1) / 2).sum(axis=1)
    return float(np.exp(weights @ np.log(_SIZES.ravel())))
