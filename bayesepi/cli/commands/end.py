"""`bayesepi end`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs
from bayesepi.cli import options as opt
from bayesepi.cli.options import Reading
from bayesepi.cli.writing.answers import deliver


def end(
    source: Reading,
    out: opt.Out,
    disease: opt.Disease = None,
    generation_time: opt.GenerationTime = None,
    prior: opt.Priors = None,
    offspring: Annotated[
        Path | None, opt.modelling("Take R and k from this run of offspring.", "DIR")
    ] = None,
    reported: Annotated[float, opt.modelling("The share of cases that are seen (1).", "SHARE")] = 1,
    imports: opt.Imports = None,
    infector: opt.Infector = None,
    case_id: opt.CaseId = None,
    seed: opt.Seed = 0,
    quiet: opt.Quiet = False,
) -> None:
    """Give the chance that an outbreak is over, and the date on which that will be 95 and 99%."""
    own = {"offspring": offspring, "reported": reported, "seed": seed}
    columns = {"imports": imports, "infector": infector, "case_id": case_id}
    model = {
        "disease": disease,
        "generation_time": generation_time,
        "priors": inputs.pairs("--prior", prior),
    }
    ask = partial(inputs.asked, be.end, source, **own, **columns, **model)
    deliver(ask, ["end", "dates"], out, quiet)
