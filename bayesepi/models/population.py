"""Checks on the population, for the models that need one."""

from bayesepi.counts.series import Series
from bayesepi.errors import InputError


def require_population(model: str, series: Series) -> float:
    if series.population is None:
        raise InputError(
            f"{model} needs the population of {series.location!r}. Give --population as a number, "
            "or as a file with the columns location and population."
        )
    cases = series.companions.get("cases", series).total
    if series.population <= max(cases, series.total):
        raise InputError(
            f"The population of {series.location!r}, {series.population:,.0f}, is not above its "
            f"{max(cases, series.total):,.0f} cases. Give --population in persons, not thousands."
        )
    return series.population
