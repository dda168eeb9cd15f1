"""Charts as small SVGs, for print and for readers without scripts.

Only the plot is stretched to the page's width. Text and strokes keep their size on a phone.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from bayesepi.outputs.plots.shown import abbreviated
from bayesepi.outputs.report.parts.charts import Chart, Layer

_WIDTH, _HEIGHT = 1000, 400
# As many labels as fit across a phone.
_MOST_TICKS = 5
# A page has no room to tell more points of a line apart.
_MOST_POINTS = 200
# The ticks within a decade, from the finest set to the coarsest.
_LOG_TICKS = ((1, 1.1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,))

Scale = Callable[[np.ndarray], np.ndarray]


def linear_ticks(low: float, high: float) -> np.ndarray:
    steps = 10 ** np.floor(np.log10((high - low) / _MOST_TICKS)) * np.array([1, 2, 5, 10])
    step = steps[(high - low) / steps <= _MOST_TICKS + 0.5][0]
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0


def log_ticks(low: float, high: float) -> np.ndarray:
    decades = 10 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for within in _LOG_TICKS:
        ticks = np.outer(decades, within).ravel()
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= _MOST_TICKS + 2:
            break
    return ticks[:: 1 + len(ticks) // 9]


def date_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Days since 1970, with their labels."""
    days = np.arange(np.ceil(low), np.floor(high) + 1).astype(int)
    for step in (1, 2, 7, 14):
        if len(days) <= step * _MOST_TICKS:
            dates = pd.to_datetime(ticks := days[days % step == 4 % step], unit="D")  # Mondays.
            return [(x, f"{date.day} {date:%b}") for x, date in zip(ticks, dates, strict=True)]
    months = np.unique(days.astype("datetime64[D]").astype("datetime64[M]"))[1:]
    step = next((n for n in (1, 2, 3, 6, 12) if len(months) <= n * _MOST_TICKS), 0)
    step = step or 12 * -(-len(months) // (12 * _MOST_TICKS))
    firsts = months[months.astype(int) % step == 0].astype("datetime64[D]")
    form = "%Y" if step >= 12 else "%b %Y"
    return [(first.astype(int), pd.Timestamp(first).strftime(form)) for first in firsts]


def _points(x: np.ndarray, y: np.ndarray) -> list[str]:
    known = np.isfinite(y)
    pairs = np.round([x[known], y[known].clip(-9999, 9999)]).astype(int).T.tolist()
    return [f"{across} {down}" for across, down in pairs]


def _marks(layer: Layer, across: Scale, down: Scale) -> str:
    if layer.style == "line" and len(layer.x) > _MOST_POINTS:
        layer = layer.select(np.linspace(0, len(layer.x) - 1, _MOST_POINTS).round().astype(int))
    x, paths = across(layer.x), []
    for band, ends in layer.bands.items():
        low, high = (_points(x, down(end)) for end in ends)
        if layer.has_whiskers:
            shape = "".join(f"M{a} {b}" for a, b in zip(low, high, strict=False))
            paths.append((f"whisker w{band}", shape))
        elif low:
            paths.append(("band", f"M{' '.join([*high, *low[::-1]])}Z"))
    middle = _points(x, down(layer.middle))
    if layer.has_whiskers:
        dots = "".join(f"M{point}h0" for point in middle)
        paths += [("ring", dots), ("hole", dots)] if layer.style == "rings" else [("dot", dots)]
    elif middle:
        paths.append((f"line d{layer.dash}", f"M{' '.join(middle)}"))
    inner = "".join(f'<path class="{css_class}" d="{shape}"/>' for css_class, shape in paths)
    return f'<g class="c{layer.colour}">{inner}</g>'


def _scale(low: float, high: float, size: float, is_log: bool = False) -> Scale:
    def plain(values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, 1e-300)) if is_log else values

    first, last = plain(np.array([low, high], float))
    return lambda values: size * (plain(np.asarray(values, float)) - first) / (last - first)


def _stretched(inner: str, width: float, height: float, attributes: str = "") -> str:
    return (
        f'<svg {attributes}viewBox="0 0 {width} {height}" preserveAspectRatio="none">{inner}</svg>'
    )


def chart_svg(chart: Chart) -> Markup:
    (left, right), (bottom, top) = chart.x_range, chart.y_range
    across, down = _scale(left, right, _WIDTH), _scale(top, bottom, _HEIGHT, chart.is_log)
    parts = []
    for span in chart.spans:
        first, last = across(np.array([span.first, span.last])).clip(0, _WIDTH) * 100 / _WIDTH
        fill = "hatched" if span.is_hatched else "tinted"
        parts.append(
            f'<rect class="{fill}" x="{first:.1f}%" width="{last - first:.1f}%" height="100%"/>'
        )
    ticks = (log_ticks if chart.is_log else linear_ticks)(bottom, top)
    for tick, y in zip(ticks, down(ticks) * 100 / _HEIGHT, strict=True):
        parts.append(f'<line x2="100%" y1="{y:.1f}%" y2="{y:.1f}%"/>')
        parts.append(f'<text class="y" x="-6" y="{y:.1f}%">{abbreviated(tick, 1e3)}</text>')
    labelled = (
        [(tick, abbreviated(tick, 1e3)) for tick in linear_ticks(left, right)]
        if chart.x_label
        else date_ticks(left, right)
    )
    for tick, label in labelled:
        x = float(across(np.array(tick))) * 100 / _WIDTH
        parts.append(f'<line x1="{x:.1f}%" x2="{x:.1f}%" y2="100%"/>')
        parts.append(f'<text x="{x:.1f}%" y="100%" dy="17">{label}</text>')
    for label, level in chart.levels.items():
        y = float(down(np.array(level))) * 100 / _HEIGHT
        parts += [f'<rect class="above" width="100%" height="{y:.1f}%"/>'] * chart.is_shaded
        parts.append(f'<line class="level" x2="100%" y1="{y:.1f}%" y2="{y:.1f}%"/>')
        parts.append(f'<text class="named" x="4" y="{y:.1f}%" dy="-3">{escape(label)}</text>')
    marks = "".join(_marks(layer.select(layer.x >= left), across, down) for layer in chart.layers)
    inner = "".join(parts) + _stretched(marks, _WIDTH, _HEIGHT)
    return Markup(f'<svg class="still" aria-hidden="true">{inner}</svg>')


def sparkline(layers: list[Layer]) -> Markup:
    """For a row of a table."""
    chart = Chart("", "", layers)
    if not chart.layers:
        return Markup()
    across, down = _scale(*chart.x_range, 100), _scale(*chart.y_range[::-1], 40)
    marks = "".join(_marks(layer, across, down) for layer in chart.layers)
    return Markup(_stretched(marks, 100, 40, 'class="spark" aria-hidden="true" '))


def against_prior(lower: float, median: float, upper: float) -> Markup:
    """A posterior's interval, where its prior's runs from 0 to 1."""
    low, middle, high = np.round(25 + 50 * np.nan_to_num([lower, median, upper])).clip(1, 99)
    paths = (
        f'<path class="prior" d="M25 5H75"/><g class="c0"><path class="line" '
        f'd="M{low:g} 5H{high:g}"/><path class="ring" d="M{middle:g} 5h0"/></g>'
    )
    return Markup(_stretched(paths, 100, 10, 'class="bar" aria-hidden="true" '))
