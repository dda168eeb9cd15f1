"""`bayesepi forecast`."""

from typing import Annotated

from bayesepi.cli import inputs, outputs, tables, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.hub import Hub
from bayesepi.cli.options import Ahead, Modelling, Reading, Running, Texts
from bayesepi.cli.progress import progress
from bayesepi.errors import listed

_OPTIONAL = ("scenario.csv", "averted.csv", "hubverse.csv", "threshold.csv", "peak.csv")


def forecast(
    source: Reading,
    out: opt.Out,
    modelling: Modelling,
    ahead: Ahead,
    running: Running,
    hub: Hub,
    model: Annotated[str, opt.modelling("See `bayesepi models` (auto).", "NAME")] = "auto",
    scenario: Annotated[
        Texts, opt.modelling("Such as transmission=0.5; repeatable.", "NAME=VALUE")
    ] = None,
    threshold: opt.Threshold = None,
    format: opt.Format = "csv",
) -> None:
    """Fit a model and forecast: R0, Rt, credible bands and a report."""
    from bayesepi.api.fit import results_of
    from bayesepi.api.fitting import fit_plan
    from bayesepi.forecasting.outlook import Periods
    from bayesepi.inference.posterior import Sampling

    periods, sampling = Periods(ahead.horizon, ahead.every), Sampling(**running.sampling())
    inputs.check_threshold(threshold)
    outputs.check_folder(out)
    tables.check_format(format)
    counts, (plan,) = inputs.plans(source, modelling, [model], running)
    change = inputs.scenario(scenario)
    if change is not None:
        plan.model.check_scenario(change)
    submission = hub.plan(counts)
    terminal.show_notes(counts.short_notes, quiet=running.quiet)
    with progress(running.quiet):
        resumable = len(counts.locations) > 1 or running.scheduler
        checkpoints = outputs.progress_folder(out) if resumable else None
        fit = fit_plan(plan, sampling, checkpoints=checkpoints, **running.where())
        from bayesepi.cli.forecast_files import write_locations
        from bayesepi.report import words
        from bayesepi.report.fit_page import fit_page

        with outputs.writing(out, _OPTIONAL, fit, form=format) as folder:
            contents = write_locations(folder, fit, periods, change, threshold, running.scheduler)
            hub_notes, refusal = hub.write(folder, fit, submission, ahead.horizon)
            given = opt.given_options(
                source,
                modelling,
                ahead,
                running,
                hub,
                model=model,
                scenario=scenario,
                threshold=threshold,
                format=format,
            )
            folder.run_record(
                running.seed,
                given,
                notes=counts.notes + hub_notes,
                locations=outputs.location_records(fit),
            )
            folder.text("report.html", fit_page(contents, terminal.command_line()))
    if not running.quiet and len(counts.locations) > 1:
        terminal.say(words.overview(contents).to_string(index=False, max_rows=terminal.MOST_ROWS))
    elif not running.quiet:
        (place,) = contents.places.values()
        terminal.say_pairs(
            [*words.answer(place), *(("Note", note) for note in place.findings.notes)]
        )
    has_total = results_of(fit).totals or results_of(fit).unsummed
    if len(counts.locations) > 1 and not (has_total or running.quiet):
        terminal.warn("note: Add --total for the sum of these locations too.")
    unsuited = {name: p.findings.reading.misfit for name, p in contents.places.items()}
    if names := [name for name, why in unsuited.items() if why]:
        terminal.warn(f"warning: for {listed(names, 4)}: {unsuited[names[0]]}")
    for note in hub_notes:
        terminal.warn(f"note: {note}")
    terminal.finish(
        out, running.quiet, fit, error=refusal and f"No submission was written. {refusal}"
    )
