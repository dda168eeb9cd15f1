"""What every delay can do, and the delays that are given day by day."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayesepi.errors import InputError

# Far beyond any acute infection. A longer delay is a mistake in units or in the log scale.
LONGEST_DAYS = 1000


class Delay:
    """The time from one event to another. An uncertain delay reports its priors' medians.

    Delays that follow one another add with `+`.

    Examples
    --------
    >>> delay = be.delays.Gamma(mean=5, sd=2) + be.delays.Point(2)
    >>> round(delay.mean, 3)
    7.0
    """

    def spec(self, precision: str = "") -> str:
        """The text form, which `delay=` accepts.

        Parameters
        ----------
        precision : str
            A number format such as '.3g'; by default exact.
        """
        raise NotImplementedError

    def probabilities(self) -> np.ndarray:
        """The chance of 0, 1, 2, ... calendar days passing between the two events."""
        raise NotImplementedError

    def fixed(self) -> "Delay":
        """The same delay with every uncertain parameter held at its median."""
        return self

    @property
    def is_uncertain(self) -> bool:
        """Whether any of its parameters is a prior."""
        return self.fixed() != self

    @property
    def parts(self) -> tuple["Delay", ...]:
        """The delays that were added to make it, or itself alone."""
        return (self,)

    @property
    def mean(self) -> float:
        """The mean, in days."""
        pmf = self.probabilities()
        return float(pmf @ np.arange(len(pmf)))

    def __add__(self, other: "Delay") -> "Delay":
        if not isinstance(other, Delay):
            return NotImplemented
        return Sum(self.parts + other.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Delay) and self.spec() == other.spec()

    def __hash__(self) -> int:
        return hash(self.spec())

    def __repr__(self) -> str:
        return self.spec(".4g")


class Sum(Delay):
    """Independent delays, one after another."""

    def __init__(self, parts: Sequence[Delay]) -> None:
        self._parts = tuple(parts)

    @property
    def parts(self) -> tuple[Delay, ...]:
        return self._parts

    def spec(self, precision: str = "") -> str:
        return " + ".join(part.spec(precision) for part in self.parts)

    def probabilities(self) -> np.ndarray:
        return reduce(np.convolve, (part.probabilities() for part in self.parts))

    def fixed(self) -> Delay:
        return Sum([part.fixed() for part in self.parts])


class Probabilities(Delay):
    """Your own chance for each number of days.

    Parameters
    ----------
    chances : sequence of float
        For 0, 1, 2, ... days. They must add up to 1, give or take rounding.
    """

    def __init__(self, chances: Sequence[float]) -> None:
        values = np.asarray(chances, dtype=float)
        if values.ndim != 1 or not 0 < len(values) <= LONGEST_DAYS or not (values >= 0).all():
            raise InputError(
                f"A delay's probabilities must be a list of 1 to {LONGEST_DAYS} numbers, none "
                "negative or missing, for day 0, day 1 and so on."
            )
        if abs(values.sum() - 1) > 0.02:
            raise InputError(
                f"A delay's probabilities add up to {values.sum():.3g}. Scale them to add up to 1."
            )
        self._pmf = values

    def spec(self, precision: str = "") -> str:
        return f"probabilities([{', '.join(format(p, precision) for p in self._pmf.tolist())}])"

    def probabilities(self) -> np.ndarray:
        return self._pmf / self._pmf.sum()


class Point(Delay):
    """A delay that is always the same.

    Parameters
    ----------
    days : float
        A fraction is shared between the two nearest whole days.
    """

    def __init__(self, days: float) -> None:
        if not isinstance(days, int | float | np.number) or not 0 <= days < LONGEST_DAYS:
            raise InputError(f"A point delay must be 0 to {LONGEST_DAYS} days, not {days}.")
        self._days: float = float(days)

    def spec(self, precision: str = "") -> str:
        return f"point({self._days:{precision}})"

    def probabilities(self) -> np.ndarray:
        return np.maximum(1 - np.abs(np.arange(np.ceil(self._days) + 1) - self._days), 0)
