"""`bayesepi offspring`."""

from functools import partial
from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Fitting, Reading, Text
from bayesepi.cli.writing.answers import deliver


def offspring(
    source: Reading,
    out: opt.Out,
    fitting: Fitting,
    cluster_size: Annotated[Text, opt.reading("The column of clusters' sizes.", "COL")] = None,
    infector: opt.Infector = None,
    case_id: opt.CaseId = None,
    size: Annotated[int, opt.running("Give the chance of passing this many cases (10).", "N")] = 10,
    disease: opt.Disease = None,
    generation_time: opt.GenerationTime = None,
    quiet: opt.Quiet = False,
) -> None:
    """Estimate R and superspreading, from secondary cases, clusters or who infected whom."""
    own = {"cluster_size": cluster_size, "infector": infector, "case_id": case_id, "size": size}
    delays = {"disease": disease, "generation_time": generation_time}
    ask = partial(
        inputs.asked, be.offspring, source, **inputs.fitting_options(fitting), **own, **delays
    )
    deliver(ask, ["summary", "sizes"], out, quiet)
