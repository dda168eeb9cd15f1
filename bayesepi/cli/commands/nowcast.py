"""`bayesepi nowcast`."""

from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.options import Reading, Text
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination
from bayesepi.findings import as_notes


def nowcast(
    source: Reading,
    out: opt.Out,
    window: Annotated[int | None, opt.running("Also give sums of this many days.", "DAYS")] = None,
    max_delay: Annotated[
        int | None, opt.running("Count only what comes within this delay.", "DAYS")
    ] = None,
    population: Annotated[Text, opt.running("For rates: a number, or a table.", "N|FILE")] = None,
    disease: opt.Disease = None,
    seed: opt.Seed = 0,
    engine: opt.Engine = "auto",
    quiet: opt.Quiet = False,
) -> None:
    """Estimate what the latest counts will finally total, from how earlier ones filled in."""
    from bayesepi.api.nowcast import findings_of, page_of

    destination = Destination(out, ["nowcast", "delays"])
    counts = inputs.read(source, population=population, disease=disease)
    with progress(quiet):
        result = be.nowcast(counts, window=window, max_delay=max_delay, seed=seed, engine=engine)
        from bayesepi.outputs.report.screen import nowcast_screen

        with destination.writing() as folder:
            folder.tables(nowcast=result.quantiles(), delays=result.delays())
            findings = [*result.counts.reading_findings, *findings_of(result)]
            folder.run_record(notes=as_notes(findings))
            folder.report(page_of(result, terminal.command_line()))
    terminal.show_notes(findings, quiet=quiet)
    if not quiet:
        terminal.say_lines(nowcast_screen(result.counts, result.summary(), *terminal.room()))
    terminal.finish(out, quiet)
