"""A chart as data. The page draws it twice: as SVG for print, and by script to be pointed at."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesepi.results.predictions.quantiles import Quantiles

BANDS = {95: (0.025, 0.975), 80: (0.1, 0.9), 50: (0.25, 0.75)}
# A band is shown whole up to this many times all else. Beyond that, it would flatten the rest.
_HEADROOM = 6
# Positions in the page's palette.
BLUE, ORANGE, INK, GREY = 0, 1, 6, 7


def as_numbers(x: Any) -> np.ndarray:
    """Dates become days since 1970."""
    x = np.asarray(x)
    return (x.astype("datetime64[D]").astype(int) if x.dtype.kind == "M" else x).astype(float)


@dataclass
class Layer:
    """`style` is 'line', 'dots' or 'rings'. `bands` has lower and upper ends by percent."""

    name: str
    x: Any
    middle: Any
    bands: dict[int, tuple[Any, Any]] = field(default_factory=dict)
    style: str = "line"
    colour: int = BLUE
    dash: int = 0
    # Layers with one `key` share an entry in the legend.
    key: str = ""

    def __post_init__(self) -> None:
        self.x, self.middle = as_numbers(self.x), np.asarray(self.middle, float)
        self.bands = {
            n: (np.asarray(a, float), np.asarray(b, float)) for n, (a, b) in self.bands.items()
        }

    @classmethod
    def fan(
        cls, name: str, quantiles: Quantiles, bands: Sequence[int] = tuple(BANDS), **look: Any
    ) -> "Layer":
        at = dict(zip(quantiles.levels, quantiles.values.T, strict=True))
        ends = {band: (at[BANDS[band][0]], at[BANDS[band][1]]) for band in bands}
        return cls(name, quantiles.dates, at[0.5], ends, **look)

    @property
    def has_whiskers(self) -> bool:
        """Points and a single period have no width to fill."""
        return self.style != "line" or len(self.x) == 1

    def select(self, rows: Any) -> "Layer":
        bands = {band: (low[rows], high[rows]) for band, (low, high) in self.bands.items()}
        return replace(self, x=self.x[rows], middle=self.middle[rows], bands=bands)


@dataclass
class Span:
    """A stretch of the x axis that is tinted, or else hatched."""

    name: str
    first: float
    last: float
    is_hatched: bool = False


@dataclass
class Chart:
    """`x_label` is empty for dates. It opens on what comes after `first`, and zooms out to all."""

    title: str
    y_label: str
    layers: list[Layer]
    x_label: str = ""
    caption: str = ""
    first: float = -np.inf
    is_log: bool = False
    from_zero: bool = True
    # Lines across it, by their labels. If `is_shaded`, each adds a tint to all that is above it.
    levels: dict[str, float] = field(default_factory=dict)
    is_shaded: bool = False
    spans: list[Span] = field(default_factory=list)
    # Its disease, measure, place and date, so that it can be copied out of the page.
    about: str = ""

    def __post_init__(self) -> None:
        self.layers = [layer for layer in self.layers if len(layer.x)]

    def last_points(self, count: int) -> "Chart":
        """Cut at the earliest x that leaves no layer with more than this many points."""
        cut = max(
            (layer.x[-count] for layer in self.layers if len(layer.x) > count), default=-np.inf
        )
        return replace(self, layers=[layer.select(layer.x >= cut) for layer in self.layers])

    @property
    def x_range(self) -> tuple[float, float]:
        first = max(self.first, min(layer.x[0] for layer in self.layers))
        last = max(layer.x[-1] for layer in self.layers)
        margin = 0.015 * (last - first) or 1
        return first - margin, last + margin

    @property
    def y_range(self) -> tuple[float, float]:
        """Of the opening view. `yRange` in charts.js does the same for any other."""
        shown = [layer.select(layer.x >= self.first) for layer in self.layers]
        middles = np.concatenate([*(layer.middle for layer in shown), [*self.levels.values()]])
        every = np.concatenate(
            [middles, *(end for layer in shown for ends in layer.bands.values() for end in ends)]
        )
        middles, every = (
            v[np.isfinite(v) & ((v > 0) | (not self.is_log))] for v in (middles, every)
        )
        if not len(middles) or not every.max() > 0:
            return (0.1 if self.is_log else 0), 1
        top = min(every.max(), _HEADROOM * (middles.max() or 1))
        if self.is_log:
            return max(every.min(), middles.min() / _HEADROOM) / 1.1, every.max() * 1.1
        bottom = min(every.min(), 0) if self.from_zero else every.min()
        margin = 0.05 * (top - bottom) or 1
        return (bottom and max(bottom - margin, min(bottom, 0))), top + margin

    @property
    def overflow(self) -> float | None:
        """How high a band goes, if that is off the top of the opening view."""
        uppers = [
            high[one.x >= self.first] for one in self.layers for _, high in one.bands.values()
        ]
        highest = np.nanmax(np.concatenate([[0], *uppers]))
        return highest if self.y_range[1] < highest < np.inf else None

    @property
    def legend(self) -> list[Layer]:
        return list({layer.key or layer.name: layer for layer in self.layers}.values())

    def data(self) -> dict[str, Any]:
        """For the script, as JSON."""
        required: dict[str, Any] = {
            "y": self.y_label,
            "layers": list(map(_layer_data, self.layers)),
        }
        optional = {
            "x": self.x_label,
            "first": float(self.first) if np.isfinite(self.first) else None,
            "log": self.is_log,
            "floats": not self.from_zero,
            "levels": self.levels,
            "shaded": self.is_shaded,
            "spans": [[s.name, float(s.first), float(s.last), s.is_hatched] for s in self.spans],
        }
        return required | {key: value for key, value in optional.items() if value}


def rounded(values: np.ndarray) -> list[float | None]:
    """As the sentences have them: three significant figures, or whole once they are large."""
    return [
        None
        if not abs(v) < np.inf
        else round(v)
        if abs(v) >= 100 or v % 1 == 0
        else float(f"{v:.3g}")
        for v in values.tolist()
    ]


def _layer_data(layer: Layer) -> dict[str, Any]:
    steps = np.diff(layer.x)
    is_even = len(steps) > 1 and (steps == steps[0]).all() and not layer.x[0] % 1 + steps[0] % 1
    return {
        "name": layer.name,
        "x": {"from": int(layer.x[0]), "step": int(steps[0])}
        if is_even
        else layer.x.round(4).tolist(),
        "y": rounded(layer.middle),
        "bands": [[band, *map(rounded, ends)] for band, ends in layer.bands.items()],
        "look": [layer.style, layer.colour, layer.dash],
    }
