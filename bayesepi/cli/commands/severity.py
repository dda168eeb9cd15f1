"""`bayesepi severity`."""

from functools import partial
from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Fitting, Reading, Text
from bayesepi.cli.writing.answers import deliver


def severity(
    source: Reading,
    out: opt.Out,
    fitting: Fitting,
    outcome: Annotated[
        str,
        opt.reading(
            "The column of outcomes (deaths). In a line list, of their dates or of a status.",
            "[FILE:]COL[=VALUE]",
        ),
    ] = "deaths",
    outcome_delay: Annotated[
        Text, opt.modelling("From a case to its outcome (the disease's).", "SPEC")
    ] = None,
    disease: opt.Disease = None,
    quiet: opt.Quiet = False,
) -> None:
    """Estimate the share of cases that die, allowing for outcomes that are yet to come."""
    own = {"outcome": outcome, "outcome_delay": outcome_delay, "disease": disease}
    ask = partial(inputs.asked, be.severity, source, **inputs.fitting_options(fitting), **own)
    deliver(ask, ["summary", "severity"], out, quiet)
