"""The predictors of `trend` in each week: arrays of (locations, weeks), from no later week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.modelling.daily import known_mean
from bayesepi.models.weekly.grid import Grid
from bayesepi.models.weekly.leading import Signal
from bayesepi.models.weekly.panel import lag

HORIZONS = 4
YEAR = 52
# Fewer locations than this have no shared growth worth the name.
_LEAST_PEERS = 3
# The correlation between one year's changes and the next's, above which past years are a signal.
_LEAST_AGREEMENT = 0.4


def _trailing_mean(values: np.ndarray, weeks: int) -> np.ndarray:
    return pd.DataFrame(values.T).rolling(weeks, min_periods=1).mean().to_numpy().T


def _bounded(values: np.ndarray, limit: float = 0.7) -> np.ndarray:
    """Squashed, so that one wild week cannot carry a forecast away. Unknown counts as zero."""
    return limit * np.tanh(np.nan_to_num(values) / limit)


@dataclass
class Signals:
    """`growth[h]` predicts the change in `logs` over h + 1 weeks, and `noise` its error's size."""

    logs: np.ndarray
    observed: np.ndarray
    level: np.ndarray
    growth: list[dict[str, np.ndarray]]
    noise: dict[str, np.ndarray]


def read_signals(weekly: Grid, leading: list[Signal], seasonal: bool) -> Signals:
    weeks, grid = weekly.weeks, weekly.laid_out
    logs = grid([one.logs for one in weeks])
    growth, level = logs - lag(logs, 1), _trailing_mean(np.expm1(logs), 3)
    bends = np.minimum(np.abs(growth - lag(growth, 1)), 1.5)
    roughness = np.nan_to_num(pd.DataFrame(bends.T).ewm(halflife=4).mean().to_numpy().T, nan=0.3)
    # From 0 to 1: how much of a weekly change is reporting noise, judged by how jagged they are.
    noisiness = 1 / (1 + (0.35 / (roughness + 0.02)) ** 2)
    has_peers = len(weeks) >= _LEAST_PEERS

    def shared(values: np.ndarray) -> np.ndarray:
        middle = pd.DataFrame(np.where(level > 5, values, np.nan)).median().to_numpy()
        return np.broadcast_to(np.nan_to_num(middle), logs.shape)

    # How far this week is above the mean of the past year.
    height = _bounded(logs - _trailing_mean(logs, YEAR), 3) * 0.3
    signals = {f"growth{back}": _bounded(lag(growth, back)) for back in range(3)}
    signals |= {f"doubtful_{name}": values * noisiness for name, values in signals.items()}
    signals["height"] = height
    common = _bounded(shared(growth) if has_peers else growth)
    if has_peers:
        signals |= {
            f"shared_growth{back}": _bounded(lag(shared(growth), back)) for back in range(3)
        }
        signals |= {
            f"doubtful_shared{back}": signals[f"shared_growth{back}"] * noisiness for back in (0, 1)
        }
        signals["shared_height"] = shared(height)
    if any(one.is_daily for one in weeks):
        # Growth over the week's last three days, beyond that of the whole week.
        late = np.log1p(7 * grid([known_mean(one.days[:, 4:], 1) for one in weeks]))
        quickening = _bounded(late - lag(late, 1) - growth, 0.5)
        signals["quickening"] = quickening * (1 - noisiness)
        if has_peers:
            signals["shared_quickening"] = shared(quickening)
    for number, signal in enumerate(leading, 1):
        leader = grid([one.logs if one else np.empty(0) for one in signal])
        suffix = f"_{number}" * (number > 1)
        signals |= {name + suffix: x for name, x in _leading(logs, leader, noisiness).items()}
    seasons = _seasons(growth) if seasonal and weekly.length > YEAR + 8 else [{}] * HORIZONS
    noise = {
        "roughness": np.log(roughness + 0.05) + 1,
        "smallness": np.log(1 / np.sqrt(np.nan_to_num(level) + 1) + 0.05) + 2,
        "speed": np.abs(common),
    }
    if has_peers:
        noise["shared_roughness"] = np.log(shared(roughness - 0.3) + 0.35) + 1
    observed = grid([np.log1p(one.observed) for one in weeks])
    return Signals(logs, observed, level, [signals | season for season in seasons], noise)


def _leading(logs: np.ndarray, leader: np.ndarray, noisiness: np.ndarray) -> dict[str, np.ndarray]:
    """The leading signal's recent growth, and the counts' excess over their usual ratio to it."""
    growth = leader - lag(leader, 1)
    signals = {f"leading_growth{back}": _bounded(lag(growth, back)) for back in range(4)}
    ratio = logs - (lag(leader, 1) + lag(leader, 2) + lag(leader, 3)) / 3
    excess = _bounded(ratio - _trailing_mean(lag(ratio, 1), 6))
    return signals | {"excess_over_leading": excess, "doubtful_excess": excess * noisiness}


def _seasons(growth: np.ndarray) -> list[dict[str, np.ndarray]]:
    """For each horizon, the change over the same weeks of past years, across all locations."""
    path = pd.Series(np.nancumsum(known_mean(growth, 0))).rolling(3, center=True, min_periods=1)
    smooth = path.mean().to_numpy()
    # One year's waves say nothing of the next unless the years so far have agreed.
    steps = pd.Series(smooth).diff(3)
    with np.errstate(all="ignore"):
        agreement = steps.corr(steps.shift(YEAR))
    if not agreement > _LEAST_AGREEMENT:
        return [{}] * HORIZONS
    years = range(1, min((len(smooth) - 1) // YEAR, 5) + 1)
    changes = (
        [
            lag(smooth[None], YEAR * year - horizon) - lag(smooth[None], YEAR * year)
            for year in years
        ]
        for horizon in range(1, HORIZONS + 1)
    )
    return [
        {"season": np.broadcast_to(_bounded(known_mean(np.array(past), 0), 2), growth.shape)}
        for past in changes
    ]
