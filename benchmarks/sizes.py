"""Scores the curves' final sizes and peaks on the corpus, from before, at and after a first peak.

Origins are chosen with hindsight, from the peak, which no fit is told. The `development` series
set the prior on the pace and the thresholds of the doubt; `confirmation` is the rest. A stopped run
resumes.
"""

import argparse

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, kept, require_shared, version

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.results.evidence.waves import score_wave

DRAWS, MOST_SERIES, LEAST_CASES = 100, 16, 150


def origins(name: str) -> dict[str, np.datetime64]:
    """Around the first week that no week passes for the next four."""
    dates, counts = corpus.values()[name]
    weeks = pd.Series(counts).groupby((dates - dates[0]).astype(int) // 7).sum()
    totals, ends = weeks.to_numpy(), dates[0] + np.timedelta64(7, "D") * weeks.index.to_numpy()
    ends += np.timedelta64(7 - int(corpus.index().loc[name, "step_days"]), "D")
    for peak in range(2, min(len(totals) - 6, 40)):
        is_highest = totals[peak] == totals[: peak + 5].max()
        if is_highest and totals[: peak + 1].sum() >= LEAST_CASES:
            # After it: the first week under half of it, or the sixth if that comes first.
            later = min([*(np.flatnonzero(totals[peak:] < totals[peak] / 2)[:1]), 6])
            chosen = {"before": ends[peak - 2], "at": ends[peak], "after": ends[peak + later]}
            return {when: day for when, day in chosen.items() if (dates <= day).sum() >= 6}
    return {}


def chosen_series(part: str) -> list[str]:
    """Up to `MOST_SERIES` of each disease, evenly spaced, and dealt in turn to the two parts."""
    names = []
    for _, own in corpus.index().query("kind == 'outbreak'").groupby("disease"):
        usable = [name for name in own.index if origins(name)]
        most = MOST_SERIES * (4 if len(usable) > 100 else 1)  # COVID-19 has most that went on.
        names += usable[:: len(usable) // most + 1]
    return names[part == "confirmation" :: 2]


def scored(name: str, origin: np.datetime64, model: str) -> pd.DataFrame:
    dates = corpus.values()[name][0]
    then, whole = (corpus.Case((name,), dates[0], end).counts(False) for end in (origin, dates[-1]))
    fit = be.fit(then, model, draws=DRAWS, jobs=1)
    return score_wave(results_of(fit).summary(name), whole[name], origin)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["development", "confirmation"], default="confirmation")
    parser.add_argument("--models", nargs="+", default=["front-skewed", "logistic"])
    options = parser.parse_args()
    require_shared()
    folder = RESULTS / f"sizes-{version('.')}"
    table = pd.concat(
        kept(folder / f"{name} {day} {model}", scored, name, day, model).assign(
            model=model, when=when
        )
        for model in options.models
        for name in chosen_series(options.part)
        for when, day in origins(name).items()
    ).dropna(subset="held")
    table = table.astype({"held": float}).eval("width = upper / lower")
    table["misses_doubted"] = table["doubted"].where(table["held"] == 0).astype(float)
    figures = {"cases": ("held", "size"), "held": ("held", "mean"), "width": ("width", "median")}
    figures |= {name: (name, "mean") for name in ("doubted", "misses_doubted")}
    sizes = table.query("quantity == 'final_size'")
    for keys in (["model", "has_ended", "when"], ["model", "has_ended"]):
        print(sizes.groupby(keys, sort=False).agg(**figures).sort_index().round(2))
    print(table.query("has_ended").groupby(["model", "quantity"])["held"].mean().round(2))


if __name__ == "__main__":
    main()
