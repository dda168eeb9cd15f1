"""A Matplotlib plot on a page, for the few that are no chart along one axis."""

import io
import warnings
from collections.abc import Callable

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesepi.outputs.report.parts.elements import Element


def picture(draw: Callable[[Axes], object], label: str) -> Element:
    """An inline SVG whose text is left to the browser, which has the fonts for any name."""
    canvas, out = Figure((5.8, 4), layout="constrained"), io.StringIO()
    draw(canvas.add_subplot())
    with (
        warnings.catch_warnings(),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": label}),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.savefig(
            out, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return Element("picture", Markup(out.getvalue()[out.getvalue().index("<svg") :]), label)
