"""Each member's forecast for each case, and the widths and weights that would have done best."""

from dataclasses import dataclass, replace

import corpus
import numpy as np
from common import fitted, kept
from hub_data import Origin
from scipy import optimize
from scipy.special import stdtrit

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.modelling.base import Model
from bayesepi.models.auto.model import candidates
from bayesepi.models.auto.weights import blend, by_week_ahead
from bayesepi.models.catalogue import model_type
from bayesepi.models.weekly import knots

MEMBERS = ["trend", "pretrained", "seasonal"]
DRAWS, EFFECTS = 60, 5
# What the members' errors are set to while they are tested.
UNWIDENED = {"trend": {"widening": 1, "tail_share": 1}, "seasonal": {"widening": 1, "tails": 6}}


@dataclass
class Backtests:
    """A row for each case and location. Then come members, where they differ; weeks; and knots."""

    disease: np.ndarray
    fold: np.ndarray
    kind: np.ndarray
    share: np.ndarray
    came: np.ndarray
    tails: np.ndarray
    quantiles: np.ndarray
    fitness: np.ndarray
    circumstances: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Backtests":
        return Backtests(*(values[rows] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: list["Backtests"]) -> "Backtests":
        return cls(*map(np.concatenate, zip(*(vars(one).values() for one in parts), strict=True)))


class Scorer:
    """Each kind of case counts equally. In one, a disease or hub counts as the root of its rows."""

    def __init__(self, tests: Backtests) -> None:
        labels = np.char.add(tests.kind, np.where(tests.kind == "history", "", tests.disease))
        _, first, self.groups = np.unique(labels, return_index=True, return_inverse=True)
        kinds = np.unique(tests.kind[first], return_inverse=True)[1]
        sizes = np.sqrt(np.bincount(self.groups))
        self.shares = sizes / np.bincount(kinds, sizes)[kinds] / (kinds.max() + 1)
        self.came, self.counted = tests.came, tests.share[:, None] * np.isfinite(tests.came)

    def __call__(self, quantiles: np.ndarray) -> float:
        """The mean of the logs of the groups' scores, up to a constant."""
        scores = np.nansum(knots.interval_score(quantiles, self.came) * self.counted, axis=1)
        return float(self.shares @ np.log(np.bincount(self.groups, scores)))


def forecast(counts: be.Counts, model: Model) -> tuple[list[np.ndarray], float]:
    """Each location's quantiles, and any degrees of freedom that the model fitted."""
    (member,) = results_of(fitted(counts, model, DRAWS)).members
    tails = 2 + np.mean(member.posterior.parameters.get("tail_weight", np.nan))
    return [member.quantiles_ahead(name, 4) for name in counts.locations], tails


def backtest(case: corpus.Case | Origin, kind: str) -> Backtests:
    """Of the pooled members. Those of one outbreak are for young.py."""
    counts = case.completed()
    names, size = counts.locations, (len(counts.locations), len(MEMBERS))
    quantiles, fitness = np.zeros((*size, 4, len(knots.KNOTS))), np.zeros(size)
    circumstances, tails = np.zeros((*size, EFFECTS)), np.full(size, np.nan)
    for one in candidates(counts):
        if one.fitness and one.model.name in MEMBERS:
            column, path = MEMBERS.index(one.model.name), corpus.STAGES / one.model.name / case.key
            fitness[:, column], circumstances[:, column] = one.fitness, one.circumstances
            found = kept(path, forecast, counts, one.model)
            quantiles[:, column], tails[:, column] = found
    came = np.log1p([[case.week(name, weeks) for weeks in range(1, 5)] for name in names])
    facts = case.facts["disease"], case.facts["fold"], kind, len(names) ** -0.5
    columns = [np.full(len(names), fact) for fact in facts]
    tails = tails[:, MEMBERS.index("trend")]
    found = Backtests(*columns, came, tails, quantiles, fitness, circumstances)
    # A stale location's weeks are not those that were scored.
    ends = np.array([series.end for series in counts])
    return found[np.isfinite(came).any(axis=1) & (ends == ends.max())]


def _reshaped(tests: Backtests, member: str, widening: float, tail_share: float) -> np.ndarray:
    """A member's quantiles, had its Student-t errors been wider, with other tails."""
    tails = (
        tests.tails if member == "trend" else np.full(len(tests.tails), UNWIDENED[member]["tails"])
    )
    outer = np.where(knots.KNOTS == 0.5, 0.6, knots.KNOTS)
    ratio = stdtrit(tail_share * tails[:, None], outer) / stdtrit(tails[:, None], outer)
    return knots.widened(tests.quantiles[:, MEMBERS.index(member)], widening * ratio[:, None])


def fit_widths(tests: Backtests) -> tuple[dict[str, dict[str, float]], Backtests]:
    """The constants for each member that has them, and the backtests as they then would be."""
    found, quantiles = {}, tests.quantiles.copy()
    for member in UNWIDENED:
        column = MEMBERS.index(member)
        own = tests[tests.fitness[:, column] > 0]
        score = Scorer(own)
        widening, share = optimize.minimize(
            lambda x, own=own, score=score, member=member: score(_reshaped(own, member, *x)),
            [1, 1],
            bounds=[(0.5, 2), (0.4, 2)],
        ).x
        quantiles[:, column] = _reshaped(tests, member, widening, share)
        tails = {"tails": share * UNWIDENED[member]["tails"]} if member == "seasonal" else {}
        found[member] = {"widening": widening} | (tails or {"tail_share": share})
    return found, replace(tests, quantiles=quantiles)


def blended(tests: Backtests, found: dict) -> np.ndarray:
    effects = np.array([found["weights"][name] for name in MEMBERS])
    weights = tests.fitness * np.exp((tests.circumstances * effects).sum(axis=-1))
    weights = np.array(
        [
            by_week_ahead(own[:, None], model_type(name)(), 4)
            for name, own in zip(MEMBERS, weights.T, strict=True)
        ]
    )
    return blend(tests.quantiles.swapaxes(0, 1), weights, found["widths"])


def fit_weights(tests: Backtests) -> dict:
    """Log weights are relative to `pretrained`'s, and are shrunk a little towards equal ones."""
    others, score = [name for name in MEMBERS if name != "pretrained"], Scorer(tests)

    def named(values: np.ndarray) -> dict:
        weights = dict(zip(others, values[3:].reshape(-1, EFFECTS).tolist(), strict=True))
        weights["pretrained"] = [0] * EFFECTS
        widths = dict(zip(("lower", "inner", "upper"), values[:3], strict=True))
        return {"widths": widths, "weights": weights}

    def loss(values: np.ndarray) -> float:
        effects = values[3:].reshape(-1, EFFECTS)
        penalty = 2e-4 * (effects**2 * [1, 8, 8, 8, 8]).sum()
        return score(blended(tests, named(values))) + penalty

    bounds = [(0.7, 1.5)] * 3 + [(-5, 5)] * EFFECTS * len(others)
    start = np.r_[1, 1, 1, np.zeros(EFFECTS * len(others))]
    return named(
        optimize.minimize(loss, start, bounds=bounds, options={"eps": 1e-4, "ftol": 1e-6}).x
    )
