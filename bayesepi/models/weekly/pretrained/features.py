"""What the network reads in each week: arrays of (locations, weeks), from no later week.

A name's first word is its group. Each is about 1 in size, and 0 where it is unknown.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesepi.models.weekly.panel import (
    YEAR,
    Panel,
    fading_mean,
    fading_sum,
    lag,
    recent_max,
    recent_mean,
    recent_sum,
)

Features = dict[str, np.ndarray]
_MOST_YEARS = 6
# The weeks back and ahead over which each version of the yearly curve is read.
_SEASON_WEEKS = {
    "own": (-3, 2, 4, 9),
    "pooled": (-3, -1, 1, 2, 3, 4),
    "broad": (-6, -2, 2, 4, 8, 13, 19, 26),
}


def read_features(panel: Panel) -> Features:
    with np.errstate(all="ignore"):
        logs = panel.logs
        growth = panel.observed - lag(logs, 1)
        bends = np.minimum(np.abs(growth - lag(growth, 1)), 2)
        # The precision of a week's growth as a guide to that of other places, from 0 to 1.
        noise = fading_mean(bends, 6, 0.4) ** 2 / 2 + 2 / np.exp(recent_mean(logs, 2))
        trust = np.nan_to_num(0.1 / (0.1 + noise))

        def others(values: np.ndarray) -> np.ndarray:
            weights = trust * np.isfinite(values)
            weighted = weights * np.nan_to_num(values)
            total, weight = (panel.over_pool(each) - each for each in (weighted, weights))
            return total / (weight + 0.3)

        features = _own(panel, growth, bends) | _days(panel) | _population(panel)
        features |= _seasons(panel, growth, trust) | _christmas(panel) | _leading(panel, growth)
        features |= _peers(panel, features, trust, others)
    return {name: np.nan_to_num(values).astype(np.float32) for name, values in features.items()}


def _soft(changes: np.ndarray) -> np.ndarray:
    """Large changes count for less than their size, but still for more than smaller ones."""
    return np.arcsinh(2 * changes)


def _correlation(one: np.ndarray, other: np.ndarray, half_life: float) -> np.ndarray:
    """About 0, and shrunk towards 0 while there is little to go by."""
    one, other = one + 0 * other, other + 0 * one
    sizes = (fading_sum(each**2, half_life) + 1 for each in (one, other))
    return fading_sum(one * other, half_life) / np.sqrt(np.prod(list(sizes), axis=0))


def _own(panel: Panel, growth: np.ndarray, bends: np.ndarray) -> Features:
    logs, age, soft = panel.logs, panel.age, _soft(growth)
    smooth = recent_mean(logs, 3)
    features = {f"growth {weeks}": lag(soft, weeks) for weeks in range(6)}
    for near, far in ((5, 8), (8, 12), (12, 18), (18, 26)):
        features[f"growth {near} to {far}"] = np.arcsinh(lag(smooth, near) - lag(smooth, far))
    features |= {
        "size": np.tanh(logs / 6) * 3 - 2,
        "size small": 3 * np.exp(-logs / 2) - 0.5,
        "size small lately": 3 * np.exp(-smooth / 2) - 0.5,
        "age": np.log(np.clip(age, 1, 4 * YEAR)) / 2 - 1.5,
        "age young": 3 / np.maximum(age, 1),
        "period": np.log(np.clip(panel.period / 7, 1, 5)) + 0 * logs,
        "gap": 1.0 * np.isnan(panel.totals),
        "gap lately": recent_mean(1.0 * np.isnan(panel.totals) + 0 * logs, 6),
        "noise lately": np.log(fading_mean(bends, 2, 0.4) + 0.03) + 1,
        "noise usually": np.log(fading_mean(bends, 12, 0.4) + 0.03) + 1,
        "noise of months": np.log(fading_mean(np.abs(logs - lag(logs, 4)), 26, 0.7) + 0.05) + 0.5,
        "persistence 1": 2 * _correlation(soft, lag(soft, 1), 26),
        "persistence 2": 2 * _correlation(soft, lag(soft, 2) + lag(soft, 3), 26),
        "persistence long": 2 * _correlation(soft, lag(recent_sum(soft, 6), 4), 52),
    }
    for weeks in (13, 52, 156):
        features[f"height over mean {weeks}"] = np.arcsinh(logs - recent_mean(logs, weeks))
        features[f"height under most {weeks}"] = np.arcsinh(logs - recent_max(smooth, weeks))
    for weeks in (13, 39):
        features[f"height over least {weeks}"] = np.arcsinh(logs + recent_max(-smooth, weeks))
    so_far = np.log1p(recent_sum(np.expm1(logs), 26))
    features["height over last wave"] = np.arcsinh(logs - lag(recent_max(smooth, 60), 26))
    features["height of wave so far"] = np.arcsinh(so_far - logs - 2)
    features["height of wave over last"] = np.arcsinh(so_far - lag(recent_max(so_far, 60), 26))
    return features


def _days(panel: Panel) -> Features:
    """How the week's last days compare with the whole, now and in the weeks before."""
    known = np.isfinite(panel.days)
    counts, is_daily = np.nan_to_num(panel.days), known.sum(-1) >= 4
    features = {"days known": 1.0 * is_daily, "days absent": is_daily * (7 - known.sum(-1)) / 3}
    for last in (2, 4):
        rate = counts[..., -last:].sum(-1) / known[..., -last:].sum(-1)
        excess = _soft(np.where(is_daily, np.log1p(7 * rate) - panel.logs, np.nan))
        features[f"days last {last}"] = excess
        features[f"days last {last} quickening"] = 2 * (excess - lag(excess, 1))
        features[f"days last {last} before"] = lag(recent_mean(excess, 4), 1)
    unevenness = np.abs(np.diff(np.sqrt(counts))).mean(-1) / np.sqrt(counts.mean(-1) + 1)
    features["days uneven"] = np.where(is_daily, 2 * fading_mean(unevenness, 2), 0)
    features["days largest"] = is_daily * 2 * counts.max(-1) / (counts.sum(-1) + 3)
    return features


def _population(panel: Panel) -> Features:
    people = np.log(panel.populations)[:, None]
    so_far = np.log1p(recent_sum(np.expm1(panel.logs), 52))
    return {
        "population known": np.isfinite(people + panel.logs) * 1.0,
        "population rate": (panel.logs - people + 10) / 3,
        "population reached": np.logaddexp(0, so_far - people + 5),
    }


def _past_years(values: np.ndarray, ahead: int) -> tuple[np.ndarray, np.ndarray]:
    """The sum over the same week of past years, with recent ones first, and its weight.

    Both run `ahead` weeks past the panel.
    """
    longer = np.pad(values, ((0, 0), (0, ahead)), constant_values=np.nan)
    total, weight = np.zeros((2, *longer.shape))
    for year in range(1, _MOST_YEARS + 1):
        past = lag(longer, round(year * YEAR))
        total += 0.85 ** (year - 1) * np.nan_to_num(past)
        weight += 0.85 ** (year - 1) * np.isfinite(past)
    return total, weight


def _blurred(path: np.ndarray, weeks: int) -> np.ndarray:
    """A centred mean. Paths of past years may be read ahead."""
    longer = np.pad(path, ((0, 0), (0, weeks // 2)), constant_values=np.nan)
    return recent_mean(longer, weeks)[:, weeks // 2 :]


def _seasons(panel: Panel, growth: np.ndarray, trust: np.ndarray) -> Features:
    """The usual change from this week of the year: here, and over the whole pool."""
    logs, length, ahead = panel.logs, growth.shape[1], max(_SEASON_WEEKS["broad"]) + 8
    growth = growth.clip(-2, 2)
    total, years = _past_years(growth, ahead)
    own = np.cumsum(total / np.maximum(years, 0.3), axis=1)
    weights = trust + 0.02 + 0 * growth
    total, weight = (panel.over_pool(_past_years(x, ahead)[0]) for x in (growth * weights, weights))
    pooled = np.cumsum(total / (weight + 0.01), axis=1)
    features = {"season years": np.sqrt(years[:, 2 : length + 2])}
    paths = {"own": _blurred(own, 3), "pooled": pooled, "broad": _blurred(_blurred(pooled, 5), 5)}
    for name, path in paths.items():
        for weeks in _SEASON_WEEKS[name]:
            change = (lag(path, -weeks) - path)[:, :length]
            features[f"season {name} {weeks}"] = np.arcsinh(change * 2 / np.sqrt(abs(weeks)))
    for name, weeks in (("pooled", 1), ("broad", 6)):
        usual = (paths[name] - lag(paths[name], weeks))[:, :length]
        usual = np.where(years[:, :length] > 0, _soft(usual), np.nan)
        agreement = _correlation(_soft(logs - lag(logs, weeks)), usual, 52)
        features[f"season agreement {weeks}"] = 2 * agreement
    total, years = _past_years(logs, ahead)
    excess = logs - _blurred(total / np.where(years > 0, years, np.nan), 5)[:, :length]
    features["season excess"] = np.arcsinh(excess)
    features["season excess lately"] = np.arcsinh(recent_mean(excess, 20))
    return features


def _christmas(panel: Panel) -> Features:
    """The weeks around it. A young outbreak's date is no guide, so these fade in with age."""
    days = (panel.ends - np.datetime64("2000-12-25")).astype(int)
    weeks = (days / 7 + YEAR / 2) % YEAR - YEAR / 2
    seen = np.clip(panel.age / 26 - 1, 0, 1)
    return {
        f"christmas {week}": seen * 2 * np.maximum(1 - np.abs(weeks - week), 0)
        for week in range(-3, 4)
    }


def _leading(panel: Panel, growth: np.ndarray) -> Features:
    """By how many weeks it might lead: its growth since, and how well that has foretold ours."""
    other = panel.leading or replace(panel, totals=panel.totals * np.nan)
    logs, steps = other.logs, _soft(other.observed - lag(other.logs, 1))
    features = {"leading quickening": _days(other)["days last 4 quickening"] + 0 * steps}
    features["leading noise"] = np.log(fading_mean(np.abs(steps - lag(steps, 1)), 6) + 0.05) + 1
    ours = recent_mean(_soft(growth), 2)
    for weeks in range(4):
        features[f"leading growth {weeks}"] = lag(steps, weeks)
        agreement = _correlation(ours, lag(recent_mean(steps, 2), weeks), 26)
        features[f"leading agreement {weeks}"] = 2 * agreement
    for weeks in (1, 3):
        ratio = panel.logs - lag(recent_mean(logs, 2), weeks - 1)
        features[f"leading excess {weeks}"] = _soft(ratio - lag(recent_mean(ratio, 5), 1))
    return features


def _peers(
    panel: Panel, own: Features, trust: np.ndarray, others: Callable[[np.ndarray], np.ndarray]
) -> Features:
    """The other locations' mean of some features, and how far this one has moved with them."""
    names = [f"growth {weeks}" for weeks in range(4)]
    names += ["growth 5 to 8", "height over mean 13", "height over mean 52", "height under most 52"]
    names += ["height over least 39", "height over last wave", "height of wave so far"]
    names += ["height of wave over last", "season excess", "days last 4 quickening", "noise lately"]
    features = {f"peers {name}": others(own[name]) for name in names}
    features["peers weight"] = np.log1p(np.minimum(panel.over_pool(trust) - trust, 25)) / 2
    for weeks in (1, 4):
        both = own["growth 0"], features["peers growth 0"]
        ours, theirs = (recent_mean(growth, weeks) for growth in both)
        features[f"peers agreement {weeks}"] = 2 * _correlation(ours, theirs, 26)
    rate = own["population rate"]
    features["population over peers"] = 3 * (rate * others(1 + 0 * rate) - others(rate))
    return features
