"""Terms in log Rt: interventions, covariates, and a user's own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.modelling.parts import Part

# Covariates are used from this long before the counts to their last date. Later ones are unknown.
_MARGINS = pd.to_timedelta([-60, 0], "D")


@dataclass(frozen=True)
class RtEffect(Part):
    """Something that multiplies an `Epidemic`'s Rt by e^(coefficient × exposure).

    The coefficient is fitted, and pooled over locations. Subclass it, and write `exposure`.

    Parameters
    ----------
    name : str
        Its name in `Fit.effects`. Its coefficient's prior is `effect_<name>`.

    Examples
    --------
    >>> class Summer(be.RtEffect):
    ...     def exposure(self, location, dates):
    ...         return dates.month.isin([7, 8])
    >>> model = be.Epidemic(effects=[Summer("summer holidays")])
    """

    name: str

    def exposure(self, location: str, dates: pd.DatetimeIndex) -> np.ndarray:
        """A number for each date, such as 1 while a measure is in force and otherwise 0.

        Parameters
        ----------
        location : str
        dates : pandas.DatetimeIndex
            Of infection. They begin before the counts, and run on through any forecast.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Intervention(RtEffect):
    """`rows` have a `location`, and the first and last day in force."""

    rows: pd.DataFrame

    def exposure(self, location: str, dates: pd.DatetimeIndex) -> np.ndarray:
        in_force = np.zeros(len(dates), bool)
        for row in self.rows[self.rows["location"] == location].itertuples():
            in_force |= (dates >= row.start) & ~(dates > row.end)
        return in_force

    def moved(self, start: np.datetime64) -> "Intervention":
        """Each location's first spell begins then. One that had ended by then keeps its length."""
        rows = self.rows.sort_values("start")
        is_first, shifts = ~rows["location"].duplicated(), start - rows["start"]
        ends = rows["end"].mask(is_first & (rows["end"] < start), rows["end"] + shifts)
        return Intervention(
            self.name, rows.assign(start=rows["start"].mask(is_first, start), end=ends)
        )


@dataclass(frozen=True, eq=False)
class Covariate(RtEffect):
    """It is taken from each location's own mean, and stays at its first and last values."""

    rows: pd.DataFrame

    def exposure(self, location: str, dates: pd.DatetimeIndex) -> np.ndarray:
        rows = self.rows[self.rows["location"] == location]
        values = rows.dropna(subset=self.name).groupby("date")[self.name].last()
        if values.empty:
            return np.zeros(len(dates))
        known, wanted = (
            each.to_numpy("datetime64[D]").astype(int) for each in (values.index, dates)
        )
        return np.interp(wanted, known, values - values.mean())


def effects_in(counts: Counts) -> list[RtEffect]:
    """Those that any of its locations has."""
    effects: list[RtEffect] = []
    if (table := counts.interventions) is not None:
        by_name = table[table["location"].isin(counts.locations)].groupby("effect", sort=False)
        effects += [Intervention(str(name), rows) for name, rows in by_name]
    if (table := counts.covariates) is not None:
        table = table[table["date"].between(*counts.rows["date"].agg(["min", "max"]) + _MARGINS)]
        table = table[table["location"].isin(counts.locations)].dropna(axis=1, how="all")
        names = table.columns.difference(["location", "date", "as_of"], sort=False)
        effects += [Covariate(name, table) for name in names]
    return effects
