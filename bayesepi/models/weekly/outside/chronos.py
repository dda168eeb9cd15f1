"""Chronos-2 (Ansari et al. 2025, arXiv:2510.15821), a general forecaster that is not Bayesian."""

from functools import lru_cache
from typing import Any

import numpy as np

from bayesepi.errors import InputError
from bayesepi.models.weekly.knots import KNOTS

NAME, HUB_ID = "chronos-2", "amazon/chronos-2"
# Its time and memory grow with the square of the series that it sees together.
_MOST_TOGETHER = 100
# Ten years.
_MOST_WEEKS = 520


@lru_cache(maxsize=1)
def _pipeline(source: str) -> Any:
    try:
        from chronos import Chronos2Pipeline
    except ImportError:
        raise InputError(f"{NAME} needs its extra: pip install 'bayesepi[chronos]'.") from None
    try:
        return Chronos2Pipeline.from_pretrained(source, device_map="cpu")
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot load {NAME} from {source} ({str(error).splitlines()[0]}). Check the "
            "connection, or give `members=` a folder that holds the model."
        ) from None


def forecast_logs(logs: np.ndarray, weeks: int, source: str) -> np.ndarray:
    """From log weekly totals as (locations, weeks), quantiles as (locations, weeks, knots)."""
    pipeline, parts = _pipeline(HUB_ID if source == NAME else source), []
    for group in np.array_split(logs[:, -_MOST_WEEKS:], -(-len(logs) // _MOST_TOGETHER)):
        (quantiles,), _ = pipeline.predict_quantiles(
            [group.astype(np.float32)], prediction_length=weeks, quantile_levels=KNOTS.tolist()
        )
        parts.append(quantiles.numpy())
    return np.sort(np.concatenate(parts).astype(float), axis=-1)
