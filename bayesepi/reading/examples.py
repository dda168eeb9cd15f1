"""The example outbreaks that ship with the package. `data/SOURCES.md` credits them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bayesepi.counts.table import Counts
from bayesepi.errors import unknown
from bayesepi.reading.reader import read_counts


def data_path(name: str) -> Path:
    """A wheel holds the data inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


@dataclass(frozen=True)
class Example:
    description: str
    disease: str
    population: Any
    breaks: dict[str, list[str]] = field(default_factory=dict)
    value: str = "cum_confirmed"
    facts: str | None = None


# Residents at the end of 2019, rounded to 10,000.
_CHINA, _HUBEI, _WUHAN = 1_400_050_000, 59_270_000, 11_210_000
EXAMPLES = {
    "china-2020": Example(
        "COVID-19 in mainland China, Hubei and Wuhan, January to March 2020",
        "covid19",
        {
            "China": _CHINA,
            "Hubei": _HUBEI,
            "Wuhan": _WUHAN,
            "China except Hubei": _CHINA - _HUBEI,
            "Hubei except Wuhan": _HUBEI - _WUHAN,
        },
        # Hubei began to count clinically diagnosed cases.
        {name: ["2020-02-12"] for name in ("China", "Hubei", "Wuhan", "Hubei except Wuhan")},
    ),
    "us-2020": Example(
        "COVID-19 in the United States, with active cases, October 2020 to March 2021",
        "covid19",
        331_000_000,
    ),
    "sars-2003": Example("SARS in Hong Kong, March to July 2003", "sars", 6_800_000),
    "countries-2020": Example(
        "COVID-19 in twelve countries, January to June 2020",
        "covid19",
        data_path("countries-2020-facts.csv"),
        facts="countries-2020-facts.csv",
    ),
}


def describe_example(name: str) -> Example:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    return EXAMPLES[name]


def example_facts(name: str) -> Path | None:
    """The path of an example's table of facts about its countries, or None.

    Parameters
    ----------
    name : str
        One of those in `examples`.
    """
    facts = describe_example(name).facts
    return data_path(facts) if facts else None


def example(name: str, **options: Any) -> Counts:
    """An embedded outbreak, with its disease, populations and breaks.

    Parameters
    ----------
    name : str
        One of those in `examples`.
    **options
        As for `read_counts`.

    Returns
    -------
    Counts

    Examples
    --------
    >>> be.example("sars-2003", until="2003-04-30")
    Counts(cum_confirmed, cumulative, 2003-03-17 to 2003-04-30: Hong Kong)
    """
    path, options = example_source(name, options)
    return read_counts(path, **options)


def example_source(name: str, options: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
    """Its file, and its own reading options under those that are given."""
    outbreak = describe_example(name)
    defaults = {key: getattr(outbreak, key) for key in ("value", "disease", "population", "breaks")}
    if options.get("counts") == "active":
        defaults["value"] = "active"
    given = {key: value for key, value in options.items() if value is not None}
    return data_path(f"{name}.csv"), defaults | given


def examples() -> pd.DataFrame:
    """The names of the embedded outbreaks, and what each holds."""
    rows = [(name, outbreak.description) for name, outbreak in EXAMPLES.items()]
    return pd.DataFrame(rows, columns=["name", "description"])
