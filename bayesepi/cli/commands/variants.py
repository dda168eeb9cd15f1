"""`bayesepi variants`."""

from functools import partial
from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Fitting, Reading, Text
from bayesepi.cli.writing.answers import deliver


def variants(
    source: Reading,
    out: opt.Out,
    fitting: Fitting,
    variant: Annotated[Text, opt.reading("In a long table, the column of variants.", "COL")] = None,
    cases: Annotated[Text, opt.reading("The counts of all cases.", "[FILE:]COL|FILE")] = None,
    reference: Annotated[
        Text, opt.modelling("The variant to set the others against (the commonest).", "NAME")
    ] = None,
    disease: opt.Disease = None,
    generation_time: opt.GenerationTime = None,
    horizon: opt.Horizon = 28,
    quiet: opt.Quiet = False,
) -> None:
    """Estimate each variant's growth advantage, and when it will take over."""
    own = {"variant": variant, "cases": cases, "reference": reference, "horizon": horizon}
    delays = {"disease": disease, "generation_time": generation_time}
    ask = partial(
        inputs.asked, be.variants, source, **inputs.fitting_options(fitting), **own, **delays
    )
    deliver(ask, ["variants", "shares", "dates"], out, quiet)
