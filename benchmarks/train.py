"""Fits every number in bayesepi/models/weekly to the corpus. It needs the extra `training`.

The numbers are fitted once without each fold of diseases, into results/learnt/without-N, and once
on all of them, into results/learnt/all. Each stage tests the one before on diseases that it left
out. Finished stages are kept in results/learnt/stages, so a stopped run resumes.
"""

import argparse
import json
import shutil
from pathlib import Path

import corpus
import hub_data
import numpy as np
from common import kept, require_shared
from corpus import STAGES
from training import (
    backtests,
    examples,
    networks,
    seasons,
    trend_priors,
    update_priors,
    young,
)

from bayesepi.models.weekly import learnt

EXAMPLES, HISTORIES, BACKTESTED = 750_000, 900, 400
# Networks are averaged. Those that only serve for scoring are fewer.
NETWORKS, NETWORKS_WITHOUT = 6, 2
LEFT_OUT = [*range(corpus.FOLDS), None]
# Until they are fitted, the later constants need only let the models run.
_NOTHING = {"growth": {}, "noise": {}, "damping": 0.5, "weekly_noise": 0.3, "noise_power": 0.5}
UNFITTED = {"update": update_priors.START, "seasonal": backtests.UNWIDENED["seasonal"]}
UNFITTED["trend"] = {"alone": _NOTHING, "pooled": _NOTHING, **backtests.UNWIDENED["trend"]}


def write(found: dict[int | None, dict]) -> None:
    for fold, constants in found.items():
        rounded = json.loads(json.dumps(constants), parse_float=lambda x: round(float(x), 4))
        corpus.learnt_without(fold).mkdir(parents=True, exist_ok=True)
        (corpus.learnt_without(fold) / learnt.CONSTANTS).write_text(
            json.dumps(rounded, indent=1) + "\n"
        )
    learnt.forget()


def write_networks(rows: examples.Examples, fold: int | None, count: int, folder: Path) -> None:
    rows = rows[rows.folds != fold]
    each = [
        kept(STAGES / f"{folder.name} {seed}", networks.train_network, rows, seed)
        for seed in range(count)
    ]
    layers = {name: np.stack([one[name] for one in each]) for name in each[0]}
    folder.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder / learnt.NETWORK, features=list(rows.features), **layers)


def each_case(cases: list[corpus.Case], work) -> list:
    """With the numbers that were fitted without the case's disease."""
    found = []
    for case in cases:
        with learnt.learnt_from(corpus.learnt_without(case.facts["fold"])):
            found.append(work(case))
    print(len(cases), "cases done", flush=True)
    return found


def fit_members(found: dict[int | None, dict]) -> None:
    """The pooled members' constants, their weights, and the widths."""
    outbreaks, histories = corpus.young_outbreaks(), corpus.histories(HISTORIES)
    with learnt.learnt_from(corpus.learnt_without(None)):
        rows = kept(STAGES / "trend rows", trend_priors.trend_rows, outbreaks + histories)
    tried = each_case(
        histories, lambda c: kept(STAGES / "updates" / c.key, update_priors.try_updates, c)
    )
    for fold, constants in found.items():
        own = [one for one in tried if one.fold != fold]
        constants["update"] = update_priors.fit_update_priors(own)
        constants["shared_error"] = update_priors.shared_error(own)
        priors = kept(
            STAGES / f"trend {fold}", trend_priors.fit_trend_priors, rows[rows["fold"] != fold]
        )
        constants["trend"] = constants["trend"] | priors
    write(found)
    tests = each_case(outbreaks, lambda case: backtests.backtest(case, "young"))
    tests += each_case(histories[:BACKTESTED], lambda case: backtests.backtest(case, "history"))
    # The corpus has only final counts, so the hubs' development origins stand for real-time ones.
    live = [origin for hub in hub_data.BENCHMARKS for origin in hub_data.origins(hub)[::2]]
    tests += each_case(live, lambda case: backtests.backtest(case, "hub"))
    tests = backtests.Backtests.joined(tests)
    for fold, constants in found.items():
        widths, own = backtests.fit_widths(tests[tests.fold != fold])
        constants |= {name: constants[name] | width for name, width in widths.items()}
        constants |= backtests.fit_weights(own)
    write(found)


def fit_blend(found: dict[int | None, dict]) -> None:
    """The members for young outbreaks and for seasons ahead."""
    tests = each_case(young.cases(), young.tried)
    long = each_case(seasons.cases(), lambda c: kept(STAGES / "long" / c.key, seasons.tried, c))
    for fold, constants in found.items():
        constants |= young.fit_young([test for test in tests if test["fold"] != fold], constants)
        constants |= seasons.fit_seasons([test for test in long if test["fold"] != fold], constants)
    write(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ship", action="store_true", help="copy the result into the package")
    parser.add_argument(
        "--blend", action="store_true", help="keep the package's network and pooled members"
    )
    options = parser.parse_args()
    require_shared()
    found = {fold: dict(learnt.constants() if options.blend else UNFITTED) for fold in LEFT_OUT}
    write(found)
    rows = kept(STAGES / "examples", examples.draw_examples, EXAMPLES)
    for fold in range(corpus.FOLDS):
        write_networks(rows, fold, NETWORKS_WITHOUT, corpus.learnt_without(fold))
    if options.blend:
        shutil.copy(learnt.SHIPPED / learnt.NETWORK, corpus.learnt_without(None))
    else:
        write_networks(rows, None, NETWORKS, corpus.learnt_without(None))
        fit_members(found)
    fit_blend(found)
    if options.ship:
        shutil.copytree(corpus.learnt_without(None), learnt.SHIPPED, dirs_exist_ok=True)


if __name__ == "__main__":
    main()
