"""`compare_countries`: every part of the analysis, each on the countries that it can use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesepi.analyses.countries import links, response
from bayesepi.analyses.countries.facts import outcomes, read_facts
from bayesepi.api.fit import Fit
from bayesepi.api.fitting import fit
from bayesepi.backends import one_blas_thread
from bayesepi.counts.measures import COUNT
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings, as_notes
from bayesepi.modelling.base import Model
from bayesepi.modelling.combination import ByLocation
from bayesepi.modelling.scopes.scope import generator
from bayesepi.models.renewal.detection import Detection
from bayesepi.reading.files.sources import Source
from bayesepi.reading.reader import as_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CAVEAT = (
    "The classes describe reported data under the stated weights. They are no causal verdict on "
    "any policy: testing, reporting and chance differ between countries too."
)
# Each is a fit of its own, so a table of the whole world would take too long.
DETECTED_BY_DEFAULT = 20
# One for each class.
_LEAST_COUNTRIES = 4
_LACKS = {"recovered": "a usable recovered series", "haq": "an HAQ index", "gdp": "GDP per head"}


@dataclass(repr=False)
class CountryComparison:
    """The result of `compare_countries`.

    Parameters
    ----------
    countries, links : pandas.DataFrame
        Each country's score and class, and its links.
    left_out : pandas.DataFrame
        Who is missing from which part, and why.
    detection_fit : Fit or None
    notes : list of str
    """

    countries: pd.DataFrame
    links: pd.DataFrame
    left_out: pd.DataFrame
    detection_fit: Fit | None
    notes: list[str]

    def detection(self) -> pd.DataFrame:
        """Quantiles of the detection rate, infections and the undetected pool, by date."""
        result = self.detection_fit
        if result is None:
            return pd.DataFrame(columns=["location", "date", "state", "quantile", "value"])
        return pd.concat([result.states(name) for name in result.locations], ignore_index=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the table `countries`: score against the date of the first case.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        """
        from bayesepi.outputs.plots.analyses import plot_classes

        return plot_classes(self.countries, ax)

    def __repr__(self) -> str:
        return self.countries.iloc[:, :8].round(2).to_string(index=False)


@one_blas_thread()
def compare_countries(
    cases: Any,
    facts: Source,
    *,
    deaths: Any = None,
    recovered: Any = None,
    links_each: int = 3,
    detection: Sequence[str] | None = None,
    imports: bool = False,
    seed: int = 0,
    **sampling: Any,
) -> CountryComparison:
    """Score and class countries' responses, link them, and fit their detection rates.

    Parameters
    ----------
    cases : Counts, DataFrame or path
        New or cumulative cases by country.
    facts : path or DataFrame
        `location`, `lat`, `long`, `population`, `gdp_per_capita` and `haq_index`.
    deaths, recovered : Counts, DataFrame or path, optional
        By default from columns beside the cases, or from the facts.
    links_each : int
        Links for each country.
    detection : sequence of str, optional
        The countries whose detection rate is fitted: by default the 20 with most cases.
    imports : bool
        Whether linked countries may seed cases.
    seed : int
    **sampling
        The other options of `fit`.

    Returns
    -------
    CountryComparison

    Examples
    --------
    >>> facts = be.example_facts("countries-2020")
    >>> result = be.compare_countries(be.example("countries-2020"), facts, detection=[])
    >>> result.countries.set_index("location").loc["Japan", "class"]
    'early/effective'
    """
    cases, notes = as_counts(cases), Findings()
    if cases.kind == "active" or links_each < 0:
        raise InputError("Countries need new or cumulative cases, and `links_each=` of 0 or more.")
    deaths, recovered = (
        None if table is None else as_counts(table) for table in (deaths, recovered)
    )
    if any(table and table.measure != COUNT for table in (cases, deaths, recovered)):
        raise InputError("Countries are compared by their counts. Give those, and not rates.")
    known = read_facts(facts, notes)
    if not set(known.index) & set(cases.locations):
        raise InputError(
            f"The facts name {listed(known.index, 4)}, and the cases {listed(cases.locations, 4)}. "
            "Use the same names in both."
        )
    table, left_out = outcomes(cases, known, deaths, recovered), []

    def usable(part: str, needs: tuple[str, ...]) -> pd.DataFrame:
        lacking = table[list(needs)].isna()
        for name, row in lacking[lacking.any(axis=1)].iterrows():
            left_out.append(
                (name, part, f"lacks {listed(_LACKS.get(n, n) for n in row.index[row])}")
            )
        return table[~lacking.any(axis=1)]

    scored = usable("score", response.NEEDS)
    if len(scored) >= _LEAST_COUNTRIES:
        countries = response.response_table(scored, generator(seed, "weights"))
    else:
        countries = pd.DataFrame(columns=["location", "score", "class"])
        notes.note(
            "few-countries",
            f"Scores need {_LEAST_COUNTRIES} countries with every fact, and {len(scored)} have.",
        )
    linked = links.link_table(usable("links", links.NEEDS), cases, links_each, seed)
    if detection is None:
        detection = list(table["cases"].dropna().nlargest(DETECTED_BY_DEFAULT).index)
        if len(table) > len(detection):
            notes.note(
                "largest-only",
                f"Detection was fitted for the {len(detection)} with most cases (`detection=`).",
            )
    result = None
    if len(detection):
        chosen = cases.only(*detection).with_facts(population=table["population"].dropna())
        model: Model = _with_imports(cases, linked, chosen) if imports else Detection()
        result = fit(chosen, model, seed=seed, **sampling)
        left_out += [(name, "detection", reason) for name, reason in result.failures.items()]
    gaps = pd.DataFrame(left_out, columns=["location", "part", "reason"])
    return CountryComparison(countries, linked, gaps, result, as_notes(notes))


def _with_imports(cases: Counts, linked: pd.DataFrame, chosen: Counts) -> Model:
    models = {}
    for name in chosen.locations:
        sources = {
            n: links.daily_cases(cases, n) for n in linked.loc[linked["location"] == name, "linked"]
        }
        models[name] = Detection(imports=pd.DataFrame(sources).sum(axis=1).to_dict())
    return ByLocation(models=models)
