"""`bayesepi compare`."""

from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.first_run import compile_ahead
from bayesepi.cli.flags import respell
from bayesepi.cli.options import Ahead, Modelling, Reading, Running
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination
from bayesepi.cli.writing.records import location_records
from bayesepi.errors import InputError

# A month of weekly origins. Each costs a refit of every model.
_DEFAULT_ORIGINS = 4


def compare(
    source: Reading,
    out: opt.Out,
    modelling: Modelling,
    ahead: Ahead,
    running: Running,
    model: opt.Models = None,
    refit: Annotated[
        bool, opt.running("Refit exactly where Pareto k is high.", None, "--refit/--no-refit")
    ] = False,
    leave_future_out: Annotated[int, opt.running("Also score forecasts from N origins.", "N")] = 0,
) -> None:
    """Fit several models to the same counts, and rank them."""
    compile_ahead(running)
    from bayesepi.analyses.backtesting import choose_origins, name_models
    from bayesepi.api.fit import results_of
    from bayesepi.api.fitting import fit_plan
    from bayesepi.inference.posterior import Sampling
    from bayesepi.results.evidence.ranking import ranking_line, telling_columns
    from bayesepi.results.predictions.periods import Periods

    if len(model or []) < 2:
        raise InputError("compare needs two or more models: --model A --model B.")
    periods, sampling = Periods(ahead.horizon, ahead.every), Sampling(**running.sampling())
    destination = Destination(out, ["comparison"])
    counts, plans = inputs.plans(source, modelling, model or [], running)
    named = dict(zip(name_models([plan.model for plan in plans]), plans, strict=True))
    notes = []
    if not leave_future_out and not all(plan.model.has_likelihood for plan in plans):
        leave_future_out = _DEFAULT_ORIGINS
        notes.append("Not every model has a LOO, so they are ranked by leave-future-out.")
    if leave_future_out:
        choose_origins(counts, leave_future_out, 7)
    terminal.show_notes([*counts.short_findings, *notes], quiet=running.quiet)
    with progress(running.quiet):
        fits = {name: fit_plan(plan, sampling, **running.workers()) for name, plan in named.items()}
        table = be.compare(
            fits, refit=refit, leave_future_out=leave_future_out, nowcast=modelling.nowcast
        )
        from bayesepi.outputs.report.contents import all_places, full_contents
        from bayesepi.outputs.report.pages.fit import fit_page

        best = fits[table.drop_duplicates("location")["model"].mode()[0]]
        with destination.writing() as folder:
            folder.tables(comparison=table)
            folder.run_record(
                {"leave_future_out": leave_future_out},
                notes=counts.notes + notes,
                verdict=table.attrs["verdict"],
                locations=location_records(*fits.values()),
            )
            places = all_places(results_of(best), periods)
            contents = full_contents(results_of(best), places, comparison=table)
            folder.report(fit_page(contents, terminal.command_line()))
    if not running.quiet:
        shown = telling_columns(table)
        terminal.say(shown.to_string(index=False, max_rows=terminal.MOST_ROWS, na_rep=""))
        terminal.say(respell(". ".join(ranking_line(table))))
    elif (table["high_k"] > 0).any() and not refit:
        terminal.warn(
            "warning: Pareto k is high at some points, so LOO is approximate. Add --refit."
        )
    terminal.warn_of_fits(*fits.values())
    terminal.finish(out, running.quiet, *fits.values())
