"""What any model hands back for one location. Arrays have a row for each draw."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesepi.counts.dates import as_date
from bayesepi.errors import InputError
from bayesepi.findings import Finding, Findings

# The prefixes of the quantities that are effects on Rt.
OWN_EFFECT, SHARED_EFFECT = "rt_ratio_", "shared_rt_ratio_"


@dataclass(frozen=True)
class Paths:
    """Counts as they would be reported, and their expectation, for days or periods."""

    counts: np.ndarray
    expected: np.ndarray
    # Under a scenario: how the total to date would differ, and the cases averted by the end.
    total_change: Any = 0.0
    averted: np.ndarray | None = None
    # The other streams of a joint fit, by role.
    linked: Mapping[str, "Paths"] = field(default_factory=dict)

    @classmethod
    def stacked(cls, parts: Sequence["Paths"]) -> "Paths":
        """The draws of one part after those of another, with the streams that all have."""
        roles = [role for role in parts[0].linked if all(role in part.linked for part in parts)]
        averted = [part.averted for part in parts if part.averted is not None]
        return cls(
            np.vstack([part.counts for part in parts]),
            np.vstack([part.expected for part in parts]),
            np.vstack([np.broadcast_to(p.total_change, (len(p.counts), 1)) for p in parts]),
            np.vstack(averted) if averted else None,
            {role: cls.stacked([part.linked[role] for part in parts]) for role in roles},
        )


@dataclass
class Description:
    """A model's account of the outbreak.

    A quantity whose name ends in `_day` counts days from the first fitted day. Daily arrays start
    on that day too.
    """

    rt: np.ndarray
    r0_definition: str
    # Draws of a day's growth rate, which is above 0 just where its Rt is above 1.
    growth: Callable[[int], np.ndarray]
    quantities: dict[str, np.ndarray] = field(default_factory=dict)
    by_phase: dict[str, np.ndarray] = field(default_factory=dict)
    phases: list[str] = field(default_factory=list)
    states: dict[str, np.ndarray] = field(default_factory=dict)
    # Rt is hidden for this many days at the start, and barely informed for this many at the end.
    seeding_days: int = 0
    uninformed_days: int = 0
    notes: Findings = field(default_factory=Findings)
    # Expected reports on each day, process noise included.
    expected: np.ndarray | None = None
    # Whether Rt goes by the date of infection, and not of report.
    is_by_infection: bool = False
    # For the checks on R0: whether it is read from the first days' growth, whether it allows for
    # imported cases, the daily reports that the mechanism gives alone, and any doubt of its own.
    is_first_growth: bool = False
    takes_imports: bool = False
    mechanism: np.ndarray | None = None
    r0_doubt: Finding | None = None
    # The generation time behind R0 and Rt, if it is only assumed.
    assumption: str = ""
    # How the names begin of parameters whose priors are knowledge of the disease, and not guesses.
    known_priors: tuple[str, ...] = ("generation_time", "delay")
    # What its growth is of, where that may not be the series that was fitted.
    subject: str = ""
    # With a final size: the daily counts of the coming year, and the cases expected after that.
    rest_of_wave: tuple[Paths, Any] | None = None
    # Rt on the days before the first, where the counts tell of infections that long before.
    earlier_rt: np.ndarray | None = None
    # Each stream's posterior predictive in the user's unit, after the dates of its rows.
    streams: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A change to a fitted outbreak, for `Fit.forecast`.

    Parameters
    ----------
    transmission, uptake : float
        Factors for the transmission rate, and for SLIR's uptake of protection.
    start : date or str, optional
        When those begin; by default the day after the counts.
    isolation_shift : float
        Days by which isolation moves, negative for earlier.
    isolation_strength : float
        A factor for the isolation rate.
    lift, move : str, optional
        One of the counts' interventions, which ends on `start`, or begins on it instead.

    Examples
    --------
    >>> sorted(be.Scenario(transmission=0.5, start="2020-02-01").levers)
    ['transmission']
    """

    transmission: float = 1.0
    uptake: float = 1.0
    start: Any = None
    isolation_shift: float = 0.0
    isolation_strength: float = 1.0
    lift: str | None = None
    move: str | None = None

    def __post_init__(self) -> None:
        for name in ("transmission", "uptake", "isolation_strength"):
            if not 0 <= getattr(self, name) < np.inf:
                raise InputError(f"A scenario's {name} is a factor, and must be 0 or more.")
        if not np.isfinite(self.isolation_shift):
            raise InputError("A scenario's isolation_shift must be a number of days.")
        if self.start is not None:
            object.__setattr__(self, "start", as_date(self.start, "A scenario's start"))

    @property
    def levers(self) -> set[str]:
        """The names of what it changes."""
        return {key for key, usual in vars(Scenario()).items() if getattr(self, key) != usual} - {
            "start"
        }
