"""How much of each period's full count is in its report.

Late reports, holidays and a changing number of reporters all act through this one value, so that
every model allows for them alike.
"""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayesepi.findings import Finding


@dataclass(frozen=True, eq=False)
class Shares:
    """For each row: its count as `reported` is expected to be `share` of the full one.

    `completed` is the best estimate of that full count. The log share has two normal errors: one
    that all rows share, with the sd `common_error`, and one for each row, with the sd `own_error`.
    """

    reported: np.ndarray
    completed: np.ndarray
    share: np.ndarray
    common_error: np.ndarray
    own_error: np.ndarray

    @classmethod
    def whole(cls, reported: np.ndarray) -> "Shares":
        return cls(reported, reported, np.ones(len(reported)), *np.zeros((2, len(reported))))

    def __getitem__(self, rows: Any) -> "Shares":
        return Shares(*(getattr(self, item.name)[rows] for item in fields(self)))

    def also(
        self, rows: Any, share: Any, completed: Any, own_error: Any = 0, common_error: Any = 0
    ) -> "Shares":
        """With one more cause of incompleteness in these rows."""
        new = self[np.arange(len(self.share))]  # A copy.
        new.completed[rows] = np.round(completed)
        new.share[rows] *= share
        new.own_error[rows] = np.hypot(new.own_error[rows], own_error)
        new.common_error[rows] = np.hypot(new.common_error[rows], common_error)
        return new


@dataclass(frozen=True, eq=False)
class HolidayEffect:
    """`missed` of a holiday's cases are not reported on it, and `caught_up` of those come after.

    Both are learnt from the `seen` holidays in the counts.
    """

    dates: np.ndarray
    missed: float
    caught_up: float
    seen: int


@dataclass(frozen=True)
class Completion:
    """What a location's last periods would hold, were they reported in full and without fault.

    The first four are as in `Shares`, for the last rows; `lower` and `upper` are the 95% interval
    of `completed`. `to_come` has evenly spaced quantiles of the cases not yet reported, and
    `week_error` is the standard deviation of the log of the last week's full total. The last
    `unsure_days` say little about growth. `finding` tells of a nowcast, if there was one.

    `on_trend` has the dates whose counts are missing or set aside, and what the trend expects of
    each. Only the models of weekly totals use that, since they cannot skip a day.
    """

    completed: list[float]
    share: list[float]
    common_error: list[float]
    own_error: list[float]
    lower: list[float]
    upper: list[float]
    to_come: list[float]
    week_error: float
    unsure_days: int
    finding: Finding | None = None
    on_trend: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Surprise:
    """Recent counts that break with those before: a true change, or a fault in reporting.

    Where they run to the end, they are `factor` times their trend, and real with the chance
    `real_chance`. Unless they are set aside, models are fitted to them. The log of the factor is
    uncertain by the share `spread` either way.
    """

    findings: tuple[Finding, ...]
    real_chance: float = 0.0
    factor: float = 1.0
    is_set_aside: bool = True
    growing_if_real: float = 0.0
    growing_if_fault: float = 0.0
    spread: float = 0.5

    @property
    def has_two_readings(self) -> bool:
        return 0 < self.real_chance < 1
