"""Populations, from a column beside the counts or from a table of their own."""

from collections import Counter
from contextlib import suppress

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError, listed
from bayesepi.findings import Findings
from bayesepi.reading import headers
from bayesepi.reading.files.sources import Source, load_table
from bayesepi.reading.values.cells import label
from bayesepi.reading.values.numbers import looks_like_number, parse_numbers
from bayesepi.reading.values.place_codes import names_beside
from bayesepi.reading.values.strata import age_or_sex, names_total, nested_bands


def population_column(cells: pd.DataFrame, places: pd.Categorical) -> dict[str, float]:
    for name in filter(headers.is_population, cells):
        with suppress(InputError):
            sizes = pd.Series(parse_numbers(cells[name], Findings())).groupby(places, observed=True)
            return sizes.last()[(sizes.min() == sizes.max()) & (sizes.last() > 0)].to_dict()
    return {}


def read_population(
    source: Source, counts: Counts
) -> tuple[float | dict[str, float], dict[str, str]]:
    """From a number as text, or a table. Also returns the names that it gives to place codes."""
    if isinstance(source, str) and looks_like_number(source.replace("_", "")):
        text = pd.Series([source.replace("_", "")], name="population")
        return float(parse_numbers(text, Findings())[0]), {}
    cells = load_table(source).cells
    sizes = [name for name in cells if headers.is_population(name)]
    names = [name for name in cells if headers.place_rank(name)] or list(cells)[:1]
    if not sizes:
        raise InputError(
            f"The population table has the columns {listed(cells)}. "
            "It needs 'location' and 'population'."
        )
    people = pd.Series(parse_numbers(cells[sizes[0]], Findings()), cells.index).dropna()
    labels = cells.drop(columns=sizes).loc[people.index].astype(object).map(label)
    spelling = {headers.plain(name): name for name in labels}
    by = [spelling[key] for key in map(headers.plain, counts.by) if key in spelling]
    populations: dict[str, float] = {}
    code_names: dict[str, str] = {}
    for name in reversed([name for name in names if name in labels]):
        populations |= {place: size for (place,), size in _sizes(labels, people, [name]).items()}
        if len(by) == len(counts.by) > 0 and name not in by:
            by_stratum = _sizes(labels, people, [name, *by])
            populations |= {
                n: by_stratum[parts] for n, parts in counts.strata.items() if parts in by_stratum
            }
    for name in names:
        code_names |= names_beside(cells, pd.Categorical(cells[name].map(label)), [name])
    return populations, code_names


def _sizes(
    labels: pd.DataFrame, people: pd.Series, keys: list[str]
) -> dict[tuple[str, ...], float]:
    """The population for each value of `keys`.

    Where it is split further by age or sex, a row for the total is used, or else their sum.
    """
    parts = [name for name in labels if name not in keys and age_or_sex(labels[name].unique())]
    for name in parts:
        is_total = labels[name].map(names_total).astype(bool)
        has_total = is_total.groupby([labels[key] for key in keys]).transform("any")
        is_inner = labels[name].isin(nested_bands(list(labels.loc[~is_total, name].unique())) or [])
        labels = labels[is_total | ~(has_total | is_inner)]
    labels, sizes = labels.drop_duplicates([*keys, *parts], keep="last"), Counter[tuple[str, ...]]()
    for key, size in zip(labels[keys].itertuples(False, None), people[labels.index], strict=True):
        sizes[key] += size
    return dict(sizes)
