"""`bayesepi backtest`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.first_run import compile_ahead
from bayesepi.cli.options import Ahead, Modelling, Reading, Running
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination

if TYPE_CHECKING:
    from bayesepi.analyses.backtesting import Backtest


def backtest(
    source: Reading,
    out: opt.Out,
    modelling: Modelling,
    ahead: Ahead,
    running: Running,
    model: opt.Models = None,
    origins: Annotated[
        str, opt.running("How many past origins (6), or which.", "N|DATE,DATE")
    ] = "6",
    format: opt.Format = "csv",
) -> None:
    """Forecast from past dates, and score the forecasts against what came."""
    compile_ahead(running)
    from bayesepi.analyses.backtesting import name_models, run_backtest
    from bayesepi.inference.posterior import Sampling
    from bayesepi.results.predictions.periods import Periods

    periods, sampling = Periods(ahead.horizon, ahead.every), Sampling(**running.sampling())
    destination = Destination(
        out, ["backtest", "scores", "failures", "waves", "peaks"], format=format
    )
    counts, plans = inputs.plans(source, modelling, model or ["auto"], running)
    terminal.show_notes(counts.short_findings, quiet=running.quiet)
    with progress(running.quiet):
        named, dates = (
            name_models([plan.model for plan in plans]),
            int(origins) if origins.isdigit() else origins,
        )
        options = vars(sampling) | running.workers() | {"nowcast": modelling.nowcast}
        result = run_backtest(counts, named, dates, periods, **options)
        from bayesepi.outputs.report.pages.backtest import backtest_page

        with destination.writing() as folder:
            folder.tables(backtest=result.summary(), scores=counts.with_strata(result.scores))
            folder.tables(failures=counts.with_strata(result.failures))
            for name, table in (("waves", result.waves), ("peaks", result.peaks)):
                if len(table):
                    folder.tables(**{name: counts.with_strata(table)})
            folder.run_record(notes=counts.notes, locations=_records(result))
            shown = counts, result.summary(), result.summary("horizon"), result.scores
            endings = result.failures, result.wave_summary(), result.peak_summary()
            folder.report(backtest_page(*shown, *endings, terminal.command_line()))
    if not running.quiet:
        terminal.say(result)
    doubtful = result.scores.query("status != 'ok'").drop_duplicates(
        ["model", "location", "origin"]
    )
    if len(doubtful) or len(result.failures):
        terminal.warn(
            f"warning: {len(doubtful)} unreliable fit(s), and {len(result.failures)} not made."
        )
    terminal.finish(out, running.quiet)
    if set(counts.locations) - set(result.scores["location"]):
        raise typer.Exit(1)


def _records(result: "Backtest") -> dict[str, Any]:
    """A location fails only if no origin could be scored."""
    records = {
        row.location: {"status": "failed", "reason": row.reason}
        for row in result.failures.itertuples()
    }
    for name, statuses in result.scores.groupby("location")["status"]:
        is_ok = (statuses == "ok").all()
        reason = "" if is_ok else "some fits did not converge: see the table of scores"
        records[name] = {"status": "ok" if is_ok else "unreliable", "reason": reason}
    return records
