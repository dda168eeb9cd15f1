"""Scores `auto` on the corpus's young outbreaks, with numbers fitted without each one's disease.

Run train.py first. Scores are log WIS for weeks 1 to 4, relative to `baseline`, with each disease
counting equally. A stopped run resumes.
"""

import argparse

import corpus
import numpy as np
import pandas as pd
from common import RESULTS, kept, require_shared, version
from ingredients import variants

import bayesepi as be
from bayesepi.models.weekly.learnt import learnt_from
from bayesepi.results.predictions.quantiles import LEVELS

FOLDER, DRAWS = RESULTS / "outbreaks", 60


def scored(case: corpus.Case) -> pd.DataFrame:
    (name,), counts, tables = case.names, case.counts(), []
    came = np.array([case.week(name, weeks) for weeks in range(1, 5)])
    is_rising = not case.week(name, 0) <= case.week(name, -1)
    with learnt_from(corpus.learnt_without(case.facts["fold"])):
        fit = be.fit(counts, draws=DRAWS, jobs=1, checkpoints=FOLDER / "checkpoints")
        for model, one in [*variants(fit), ("baseline", be.fit(counts, "baseline"))]:
            draws = one.forecast(28, every="week").draws()
            low, lower, upper, high = np.quantile(draws, [0.025, 0.25, 0.75, 0.975], axis=0)
            quantiles = np.log1p(np.quantile(draws, LEVELS, axis=0).T)
            columns = {
                "wis": be.scores.wis(quantiles, LEVELS, np.log1p(came)),
                "coverage 50": be.scores.coverage(lower, upper, came),
                "coverage 95": be.scores.coverage(low, high, came),
            }
            tables.append(pd.DataFrame(columns)[np.isfinite(came)].assign(model=model))
    return pd.concat(tables).assign(disease=case.facts["disease"], rising=is_rising)


def by_disease(scores: pd.DataFrame) -> pd.DataFrame:
    means = scores.groupby(["model", "disease"]).mean(numeric_only=True).drop(columns="rising")
    return means.assign(wis=means["wis"].div(means["wis"]["baseline"], level="disease"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="score only one case in this many")
    options = parser.parse_args()
    require_shared()
    cases, folder = corpus.young_outbreaks()[:: options.every], FOLDER / version(".")
    scores = pd.concat(kept(folder / case.key, scored, case) for case in cases)
    each = by_disease(scores)
    table = each.groupby("model").mean().assign(worst=each["wis"].groupby("model").max())
    table["rising"] = by_disease(scores[scores["rising"]])["wis"].groupby("model").mean()
    print(f"{len(cases)} origins\n{each.loc['auto'].round(2)}\n\n{table.round(3)}")


if __name__ == "__main__":
    main()
