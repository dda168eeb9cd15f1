"""`bayesepi report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import bayesepi as be
from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.options import Texts
from bayesepi.cli.writing.destination import Destination


def report(
    fit: Annotated[Path, typer.Argument(help="A saved fit.", metavar="FIT.nc")],
    out: opt.Out,
    horizon: Annotated[int | None, opt.running("Days to forecast (as saved).", "DAYS")] = None,
    every: opt.Every = None,
    only: Annotated[Texts, opt.running("Show this location in full; repeatable.", "NAME")] = None,
    threshold: opt.Threshold = None,
    previous: opt.Previous = None,
    title: opt.Title = None,
    unit: opt.Unit = None,
    quiet: opt.Quiet = False,
) -> None:
    """Write the report of a saved fit."""
    from bayesepi.api.earlier import changes_from
    from bayesepi.api.fit import results_of
    from bayesepi.outputs.report.contents import Evidence, all_places, full_contents
    from bayesepi.outputs.report.pages.fit import fit_page

    destination = Destination(out)
    results = results_of(be.load(fit))
    counts = results.counts
    results.counts = replace(counts, title=title or counts.title, unit=unit or counts.unit)
    in_full = results.counts.only(*only).locations if only else []
    evidence = Evidence(changes=changes_from(previous, results.counts) if previous else None)
    levels = inputs.thresholds(threshold, counts)
    places = all_places(results, results.periods(horizon, every), levels)
    contents = full_contents(results, places, evidence, only=in_full)
    with destination.writing() as folder:
        folder.report(fit_page(contents, terminal.command_line()))
    terminal.finish(out, quiet)
