"""The member for seasons ahead: its constants and its weight, from recurrent series."""

import corpus
import numpy as np
from scipy import optimize

import bayesepi as be
from bayesepi.models.auto.model import candidates
from bayesepi.models.auto.weights import blend, by_week_ahead
from bayesepi.models.weekly import knots
from bayesepi.models.weekly.climatology import Climatology, usual_quantiles

WEEKS, EACH_DISEASE = 68, 12
# Each constant's start and bounds.
CONSTANTS = {"memory": (0.8, 0.4, 1), "fading_weeks": (30, 5, 100), "widening": (1, 0.6, 1.6)}


def cases() -> list[corpus.Case]:
    """Origins with 3 to 12 years behind them. Brazil's dengue is a benchmark, and is left out."""
    rng, chosen = np.random.default_rng(0), []
    series = corpus.index().query("kind == 'recurrent' and step_days == 7 and rows > 260")
    for _, own in series.query("source != 'dengue-brazil'").groupby("family"):
        for name in rng.choice(own.index, min(EACH_DISEASE, 3 * len(own))):
            dates, counts = corpus.values()[name]
            last, years = rng.integers(160, len(dates) - WEEKS), rng.integers(3, 13)
            start = dates[last] - np.timedelta64(365 * years, "D")
            case = corpus.Case((str(name),), start, dates[last])
            if corpus.is_busy(case, name) and counts[last - 104 : last].mean() > 5:
                chosen.append(case)
    return chosen


def tried(case: corpus.Case) -> dict:
    """`trend` has next to no weight so far ahead, and is left out."""
    counts, (name,) = case.counts(), case.names
    members = [one for one in candidates(counts) if one.model in (be.Pretrained(), be.Seasonal())]
    problems = [one.model.problem(counts) for one in members]
    return {
        "disease": case.facts["family"],
        "fold": case.facts["fold"],
        "came": np.log1p([case.week(name, ahead) for ahead in range(1, WEEKS + 1)]),
        "logs": problems[0].weeks[name].logs,
        "members": members,
        "quantiles": [problem.from_last_week(name, WEEKS) for problem in problems],
    }


def fit_seasons(tests: list[dict], constants: dict) -> dict:
    tests = [test for test in tests if len(test["logs"]) > 105]
    groups = np.unique([test["disease"] for test in tests], return_inverse=True)[1]

    def named(values: np.ndarray) -> dict:
        weights = constants["weights"] | {"climatology": [values[-1], 0, 0, 0, 0]}
        return {"climatology": dict(zip(CONSTANTS, values, strict=False)), "weights": weights}

    def score(test: dict, found: dict) -> float:
        weights = [
            by_week_ahead(one.weight(found["weights"]), one.model, WEEKS) for one in test["members"]
        ]
        own = np.exp(found["weights"]["climatology"][0])
        weights.append(by_week_ahead(own, Climatology(), WEEKS))
        quantiles = [*test["quantiles"], usual_quantiles(test["logs"], found["climatology"], WEEKS)]
        blended = blend(np.array(quantiles), np.array(weights), constants["widths"])
        return np.nanmean(knots.interval_score(blended, test["came"]))

    def loss(values: np.ndarray) -> float:
        scores = [score(test, named(values)) for test in tests]
        return np.average(np.log(np.bincount(groups, scores)), weights=np.bincount(groups) ** 0.5)

    starts = [start for start, *_ in CONSTANTS.values()] + [0]
    bounds = [ends for _, *ends in CONSTANTS.values()] + [(-3, 3)]
    best = optimize.minimize(loss, starts, bounds=bounds, options={"eps": 1e-4, "ftol": 1e-9})
    without = loss(np.append(best.x[:-1], -30))
    print(f"With climatology, the score is {np.exp(best.fun - without):.3f} times that without.")
    return named(best.x)
