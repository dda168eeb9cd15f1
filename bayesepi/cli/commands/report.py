"""`bayesepi report`."""

from pathlib import Path
from typing import Annotated

import typer

import bayesepi as be
from bayesepi.cli import inputs, outputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.options import Texts


def report(
    fit: Annotated[Path, typer.Argument(help="A saved fit.", metavar="FIT.nc")],
    out: opt.Out,
    horizon: Annotated[int | None, opt.running("Days to forecast (as saved).", "DAYS")] = None,
    every: opt.Every = None,
    only: Annotated[Texts, opt.running("Show this location in full; repeatable.", "NAME")] = None,
    threshold: opt.Threshold = None,
    quiet: opt.Quiet = False,
) -> None:
    """Write the report of a saved fit."""
    from bayesepi.api.fit import results_of
    from bayesepi.api.forecast import outlooks_of
    from bayesepi.api.locations import choose_location
    from bayesepi.report.contents import full_contents
    from bayesepi.report.fit_page import fit_page

    inputs.check_threshold(threshold)
    outputs.check_folder(out)
    loaded = be.load(fit)
    periods = results_of(loaded).periods(horizon, every)
    made = loaded.forecast(periods.horizon, every=periods.every)
    in_full = [choose_location(name, loaded.locations) for name in only or []]
    contents = full_contents(
        results_of(loaded), outlooks_of(made), only=in_full, threshold=threshold
    )
    with outputs.writing(out) as folder:
        folder.text("report.html", fit_page(contents, terminal.command_line()))
    terminal.finish(out, quiet)
