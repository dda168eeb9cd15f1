"""Checks that the counts and options suit a model, with errors that give the fix."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi.counts.dates import as_date
from bayesepi.counts.series import Series
from bayesepi.errors import InputError

# A longer period holds several generations of most infections.
LONGEST_PERIOD = 14


def require_population(model: str, series: Series) -> float:
    if not series.measure.is_count:
        raise InputError(f"{model} needs counts of people, and not a {series.measure.name}.")
    if series.population is None:
        raise InputError(
            f"{model} needs the population of {series.location!r}. Give `population=` as a number, "
            "or as a file with the columns location and population."
        )
    cases = series.companions.get("cases", series).total
    if series.population <= max(cases, series.total):
        raise InputError(
            f"The population of {series.location!r}, {series.population:,.0f}, is not above its "
            f"{max(cases, series.total):,.0f} cases. Give `population=` in persons, not thousands."
        )
    return series.population


def dated_numbers(imports: Mapping[Any, float]) -> dict[str, float]:
    known = {str(as_date(day, "imports")): float(number) for day, number in imports.items()}
    if not all(0 <= number < np.inf for number in known.values()):
        raise InputError("Numbers of imported infections must be 0 or more.")
    return known


def require_fine_periods(name: str, series: Series) -> None:
    if series.step > LONGEST_PERIOD:
        raise InputError(
            f"{name} cannot follow generations of infection through counts {series.step} days "
            "apart. Give daily or weekly counts, or use a growth curve or trend."
        )
