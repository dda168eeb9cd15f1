"""`bayesepi alerts`."""

from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Reading
from bayesepi.cli.writing.answers import deliver


def alerts(
    source: Reading,
    out: opt.Out,
    last: Annotated[int, opt.running("How many of the last periods to judge (1).", "N")] = 1,
    false_alarms: Annotated[
        float, opt.running("For each series and period, in ordinary times (0.01).", "P")
    ] = 0.01,
    previous: opt.Previous = None,
    disease: opt.Disease = None,
    nowcast: opt.Nowcast = True,
    seed: opt.Seed = 0,
    quiet: opt.Quiet = False,
) -> None:
    """Find the series whose last counts are unusually high."""

    def ask() -> be.Answer:
        counts = inputs.read(source, disease=disease)
        return be.alerts(
            counts,
            last=last,
            false_alarms=false_alarms,
            previous=previous,
            nowcast=nowcast,
            seed=seed,
        )

    deliver(ask, ["alerts"], out, quiet)
