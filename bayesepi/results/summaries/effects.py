"""The table of effects on Rt, from the draws that each location's summary keeps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesepi.modelling.describing.results import OWN_EFFECT, SHARED_EFFECT
from bayesepi.results.predictions.quantiles import interval
from bayesepi.results.summaries.summaries import LocationSummary

COLUMNS = ["location", "effect", "lower", "median", "upper"]


def _named(summary: LocationSummary, prefix: str) -> dict[str, np.ndarray]:
    derived = summary.derived[0].items()
    return {name.removeprefix(prefix): draws for name, draws in derived if name.startswith(prefix)}


def effect_table(summaries: Sequence[LocationSummary]) -> pd.DataFrame:
    """Where regions were fitted in groups, the shared effect is the groups' geometric mean."""
    shared: dict[str, dict[bytes, np.ndarray]] = {}
    for summary in summaries:
        for name, draws in _named(summary, SHARED_EFFECT).items():
            # A group's regions all hold the same draws, which count once.
            shared.setdefault(name, {})[draws.tobytes()] = np.log(draws)
    rows = [("all", k, np.exp(np.mean([*logs.values()], axis=0))) for k, logs in shared.items()]
    for summary in (summary for summary in summaries if summary.location != "all"):
        rows += [(summary.location, *effect) for effect in _named(summary, OWN_EFFECT).items()]
    return pd.DataFrame(
        [{"location": place, "effect": name, **interval(draws)} for place, name, draws in rows],
        columns=COLUMNS,
    )
