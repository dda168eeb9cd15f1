"""`bayesepi season`."""

from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Fitting, Reading, Text, Texts
from bayesepi.cli.writing.answers import deliver


def season(
    source: Reading,
    out: opt.Out,
    fitting: Fitting,
    season_start: Annotated[
        Text, opt.modelling("The month in which seasons begin (the quietest).", "MONTH")
    ] = None,
    leave_out: Annotated[
        Texts, opt.modelling("A past season not to use, such as 2020/21; repeatable.", "SEASON")
    ] = None,
    disease: opt.Disease = None,
    horizon: opt.Horizon = 28,
    quiet: opt.Quiet = False,
) -> None:
    """Set thresholds from past seasons, and give the chance of each level in this one."""

    def ask() -> be.Answer:
        counts, options = inputs.read(source, disease=disease), inputs.fitting_options(fitting)
        options |= {"season_start": season_start, "leave_out": leave_out or (), "horizon": horizon}
        return be.season(counts, **options)

    deliver(ask, ["thresholds", "intensity"], out, quiet)
