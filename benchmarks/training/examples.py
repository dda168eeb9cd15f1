"""What the network learns from: weeks drawn from the corpus and from simulations.

A series is shown in many ways: alone or among others, whole or cut short, summed with its
neighbours, thinned to fewer cases, at twice its pace, and in longer periods.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import corpus
import numpy as np
import pandas as pd

from bayesepi.counts.series import DAY
from bayesepi.models.weekly.panel import Panel, recent_mean, recent_sum
from bayesepi.models.weekly.pretrained.features import read_features
from bayesepi.models.weekly.pretrained.network import HORIZONS
from training.simulated import World

# Each kind of example, and its share. A 'wave' is one rise of a recurrent series, shown alone.
SHARES = {
    "long": 0.31,
    "fast": 0.05,
    "coarse": 0.02,
    "wave": 0.07,
    "outbreak": 0.21,
    "simulated": 0.34,
}
SIMULATED_FOLD = -1
_WAVE_WEEKS, _QUIET_WEEKS, _MOST_PLACES = 24, 16, 50


@dataclass
class Examples:
    """A row for each week: what was known, its log total, and how that changed by each horizon."""

    features: pd.DataFrame
    logs: np.ndarray
    changes: np.ndarray
    folds: np.ndarray
    kinds: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Examples":
        return Examples(*(values[rows] for values in vars(self).values()))


@dataclass
class Source:
    """Series of one disease from one publisher, as (places, periods) from the date `first`."""

    counts: np.ndarray
    leading: np.ndarray
    populations: np.ndarray
    first: np.datetime64
    facts: pd.Series

    @property
    def weeks(self) -> float:
        return np.isfinite(self.counts).sum() * self.facts["step_days"] / 7


def _with_endings(grid: np.ndarray, per_week: int) -> np.ndarray:
    """Zeros after each outbreak whose record stops as it dies out.

    Otherwise the only quiet spells to learn from would be those that a flare-up ended.
    """
    grid = np.pad(grid, ((0, 0), (0, 0), (0, _QUIET_WEEKS * per_week)), constant_values=np.nan)
    for counts in grid[0]:
        end = np.flatnonzero(np.isfinite(counts))[-1] + 1
        if np.nansum(counts[end - per_week : end]) <= min(3, np.nansum(counts) / 50):
            counts[end : end + _QUIET_WEEKS * per_week] = 0
    return grid


def _sources() -> Iterator[Source]:
    index, values = corpus.index(), corpus.values()
    for _, own in index.groupby(["source", "disease", "step_days", "measure", "kind"]):
        facts = own.iloc[0]
        first = min(values[name][0][0] for name in own.index)
        last = max(values[name][0][-1] for name in own.index)
        grid = np.full((2, len(own), round((last - first) / DAY / facts["step_days"]) + 1), np.nan)
        for row, name in enumerate(own.index):
            for layer, other in enumerate([name, *corpus.leaders(name)]):
                dates, counts = values[other]
                places = np.round((dates - first) / DAY / facts["step_days"]).astype(int)
                inside = (places >= 0) & (places < grid.shape[2])
                grid[layer, row, places[inside]] = counts[inside]
        if facts["kind"] != "recurrent":
            grid = _with_endings(grid, 7 // facts["step_days"])
        yield Source(*grid, own["population"].to_numpy(float), first, facts)


def _by_week(counts: np.ndarray, step: int, skipped: int) -> tuple[np.ndarray, np.ndarray]:
    """Weekly totals and their days, from the first case. Week 1 lacks `skipped` days."""
    counts = np.where(np.nancumsum(counts, axis=1) > 0, counts, np.nan)
    if step == 7:
        return counts, np.full((*counts.shape, 7), np.nan)
    padding = (0, 0), (skipped, -(counts.shape[1] + skipped) % 7)
    days = np.pad(counts, padding, constant_values=np.nan).reshape(len(counts), -1, 7)
    known = np.isfinite(days).sum(-1)
    return 7 * np.nansum(days, -1) / np.where(known > 0, known, np.nan), days


def _panel(source: Source, pools: np.ndarray, rng: np.random.Generator) -> Panel:
    """Some pools hide their days, their populations or their leading signal."""
    step, skipped = source.facts["step_days"], int(rng.integers(7))
    shown = rng.random((3, pools.max() + 1))[:, pools] < np.array([[0.7], [0.5], [0.6]])
    first = source.first + DAY * (6 - skipped) * (step == 1)
    made = []
    for counts in (source.counts, np.where(shown[2, :, None], source.leading, np.nan)):
        totals, days = _by_week(counts, step, skipped)
        ends = first + 7 * DAY * np.arange(totals.shape[1])
        days = np.where(shown[0, :, None, None], days, np.nan)
        made.append(
            Panel(totals, days, ends, np.where(shown[1], source.populations, np.nan), pools)
        )
    return replace(made[0], leading=made[1])


def _from_a_trough(counts: np.ndarray, rng: np.random.Generator) -> None:
    """Blanks each series up to where its next wave begins to rise."""
    for row, level in zip(counts, recent_mean(np.log1p(counts), 3), strict=True):
        if np.isfinite(level[:60]).any():
            low = np.nanargmin(level[:60])
            top = low + np.nanargmax(level[low : low + 45])
            quiet = level[low : top + 1] <= max(level[low] + 0.3, level[top] - rng.uniform(2.5, 6))
            row[: max(low + np.flatnonzero(quiet)[-1] - 1, 0)] = np.nan


def _varied(source: Source, kind: str, rng: np.random.Generator) -> Panel:
    total, first = len(source.counts), source.first
    most, pick = min(total, _MOST_PLACES), rng.random()
    size = most if pick > 0.75 else int(np.exp(rng.uniform(np.log(2), np.log(max(most, 2) + 1))))
    size = 1 if pick < (0.6 if kind in ("outbreak", "wave") else 0.25) else size
    # A source with few series is repeated, to share the cost of a panel.
    rows = np.concatenate([rng.permutation(total)[:most] for _ in range(max(12 // total, 1))])
    numbers = np.arange(len(rows))
    pools = numbers // most * most + numbers % most // size
    both, people = np.stack([source.counts, source.leading])[:, rows], source.populations[rows]
    if kind != "outbreak":
        pace, weeks = (
            1 + (kind == "fast"),
            156 if kind == "wave" else rng.choice([136, 186, 286, 386]),
        )
        start = max(rng.integers(-40, max(both.shape[2] - 80 * pace, 1)), 0)
        both, first = both[..., start : start + weeks * pace], first + 7 * DAY * start
        both = both[..., : both.shape[2] // pace * pace].reshape(2, len(rows), -1, pace).sum(-1)
        first += DAY * rng.integers(365) * (pace - 1)
    if total >= 6 and rng.random() < 0.25:
        width = rng.integers(2, max(3, most // 3))
        both = sum(np.roll(both, step, axis=1) for step in range(width))[:, ::width]
        people, pools = sum(np.roll(people, step) for step in range(width))[::width], pools[::width]
    if rng.random() < 0.3:
        share = np.exp(rng.uniform(np.log(0.02), 0))
        both = rng.binomial(np.nan_to_num(both).astype(int), share) + 0 * both
        people = people * share
    if kind == "wave":
        _from_a_trough(both[0], rng)
    first += DAY * rng.integers(-10, 11) * (source.facts["dates_exact"] == "no")
    panel = _panel(Source(*both, people, first, source.facts), pools, rng)
    return _coarse(panel, rng.choice([2, 4, 4])) if kind == "coarse" else panel


def _coarse(panel: Panel, weeks: int) -> Panel:
    """As if it were reported once in this many weeks."""
    length = len(panel.ends) // weeks * weeks
    totals = (
        panel.totals[:, :length].reshape(len(panel.totals), -1, weeks).mean(-1).repeat(weeks, 1)
    )
    days, ends = panel.days[:, :length], panel.ends[:length]
    return replace(panel, totals=totals, days=days, ends=ends, leading=None, period=7 * weeks)


def _simulated(rng: np.random.Generator) -> tuple[Panel, str]:
    is_young = rng.random() < 0.3
    world = (
        World(rng, 150, 50, alone=0.75, closed=0.5)
        if is_young
        else World(rng, 30, rng.choice([130, 220]), alone=0.25, closed=0.05)
    )
    infections, share = world.infections(), world.between(0.001, 0.4)
    delay, is_led = world.uniform(3, 8), world.chance(0.4)
    earlier = world.reported(infections, share, delay)
    share = share * np.where(is_led, world.between(0.005, 0.5), 1)
    counts = world.reported(infections, share, delay + is_led * world.uniform(0, 20))
    # Some signals are of no use, and some records begin late.
    earlier = np.where(world.chance(0.15), earlier[::-1], earlier)
    counts[world.days < world.uniform(0, 400) * world.chance(0 if is_young else 0.5)] = np.nan
    first = np.datetime64("2001-01-01") + DAY * rng.integers(365)
    facts = pd.Series({"step_days": 1})
    source = Source(counts, np.where(is_led, earlier, np.nan), world.people[:, 0], first, facts)
    return _panel(source, world.pools, rng), "wave" if is_young else "long"


def _picked(panel: Panel, kind: str, most: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Weeks that someone might forecast from. Busy ones, and an outbreak's first, are preferred."""
    so_far = np.nancumsum(panel.totals, axis=1)
    is_daily = np.isfinite(panel.days).sum(-1).cumsum(axis=1) >= 5
    usable = np.isfinite(panel.changes(1)) & (is_daily | (panel.age >= 5)) & (so_far >= 10)
    usable &= (recent_sum(np.isfinite(panel.totals), 2) > 0) & (recent_sum(panel.totals, 20) > 0)
    usable &= np.arange(1, len(panel.ends) + 1) % (panel.period // 7) == 0
    interest = np.minimum(recent_mean(np.expm1(panel.logs), 3) + 2, 20)
    if kind == "outbreak":
        interest *= 0.3 + ((so_far >= 30).cumsum(axis=1) <= 14)
    places, weeks = np.nonzero(usable & ((panel.age <= _WAVE_WEEKS) | (kind != "wave")))
    # Places in one pool repeat each other.
    chances = interest[places, weeks] / np.sqrt(np.bincount(panel.pools)[panel.pools[places]])
    order = np.argsort(rng.exponential(size=len(places)) / chances)[: min(most, len(places) // 2)]
    return places[order], weeks[order]


def _rows(panel: Panel, where: tuple[np.ndarray, ...], fold: int, kind: str) -> Examples:
    features = pd.DataFrame({name: each[where] for name, each in read_features(panel).items()})
    changes = np.stack([panel.changes(weeks)[where] for weeks in HORIZONS], axis=1)
    labels = np.full(len(changes), fold), np.full(len(changes), kind)
    return Examples(features, panel.logs[where].astype("f4"), changes.astype("f4"), *labels)


def draw_examples(total: int, seed: int = 0) -> Examples:
    """A disease's share grows far more slowly than its rows, so that none rules the rest."""
    rng, parts, sources = np.random.default_rng(seed), [], list(_sources())
    for kind in ("long", "fast", "coarse", "wave", "outbreak"):
        own = [s for s in sources if (s.facts["kind"] == "recurrent") != (kind == "outbreak")]
        weeks, families = pd.Series([s.weeks for s in own]), [s.facts["family"] for s in own]
        shares = weeks**0.5 / (weeks**0.5).groupby(families).transform("sum")
        shares *= weeks.groupby(families).transform("sum") ** (0.5 if kind == "outbreak" else 0.35)
        for source, wanted in zip(own, total * SHARES[kind] * shares / shares.sum(), strict=True):
            most = int(np.clip(wanted / 8, 40, 700))
            for _ in range(200):
                panel = _varied(source, kind, rng)
                where = _picked(panel, kind, most, rng)
                parts.append(_rows(panel, where, source.facts["fold"], kind))
                if (wanted := wanted - len(where[0])) <= 0:
                    break
    for _ in range(round(total * SHARES["simulated"] / 2000)):
        panel, kind = _simulated(rng)
        parts.append(_rows(panel, _picked(panel, kind, 2000, rng), SIMULATED_FOLD, "simulated"))
    features, *others = zip(*(vars(part).values() for part in parts), strict=True)
    return Examples(pd.concat(features, ignore_index=True), *map(np.concatenate, others))
