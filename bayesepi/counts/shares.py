"""How much of each period's full count is in its report.

Late reports, holidays and a changing number of reporters all act through this one value, so that
every model allows for them alike.
"""

from dataclasses import dataclass, fields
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
class LateReports:
    """What is still to come for a location's last periods.

    The first four are as in `Shares`, for the last rows; `lower` and `upper` are the 95% interval
    of `completed`. `to_come` has evenly spaced quantiles of the cases not yet reported, and
    `week_error` is the standard deviation of the log of the last week's full total. The last
    `unsure_days` say little about growth.

    Where the reports are only suspected of being late, there is the chance `fall_chance` that the
    counts are right, and have truly fallen to `fall` times their trend.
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
    finding: Finding
    fall_chance: float = 0.0
    fall: float = 1.0
