"""`bayesepi forecast`."""

import logging
from typing import Annotated

from bayesepi.cli import inputs, outputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.hub import Hub
from bayesepi.cli.options import Ahead, Modelling, Reading, Running, Texts
from bayesepi.cli.progress import progress

log = logging.getLogger("bayesepi")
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
) -> None:
    """Fit a model and forecast: R0, Rt, credible bands and a report."""
    from bayesepi.api.fit import results_of
    from bayesepi.api.fitting import fit_plan
    from bayesepi.api.forecast import outlooks_of
    from bayesepi.forecasting.outlook import Periods
    from bayesepi.inference.posterior import Sampling

    periods, sampling = Periods(ahead.horizon, ahead.every), Sampling(**running.sampling())
    inputs.check_threshold(threshold)
    outputs.check_folder(out)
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
        log.info("Writing the forecast and the report")
        from bayesepi.report import words
        from bayesepi.report.contents import full_contents
        from bayesepi.report.fit_page import fit_page
        from bayesepi.storage.saving import save_results

        made = fit.forecast(ahead.horizon, every=ahead.every)
        with outputs.writing(out, _OPTIONAL, fit) as folder:
            folder.tables(forecast=made.quantiles(), expected=made.quantiles(kind="expected"))
            folder.tables(fitted=fit.fitted().quantiles(), summary=fit.summary(), rt=fit.rt())
            if change is not None:
                changed = fit.forecast(ahead.horizon, every=ahead.every, scenario=change)
                folder.tables(scenario=changed.quantiles(), averted=changed.averted())
            if threshold is not None:
                folder.tables(threshold=made.exceedance(threshold).assign(threshold=threshold))
            if plan.model.blends:
                folder.tables(peak=fit.peak())
            hub_notes, refusal = hub.write(folder, fit, submission, ahead.horizon)
            save_results(folder.path / "fit.nc", results_of(fit), periods, outlooks_of(made))
            given = opt.given_options(
                source,
                modelling,
                ahead,
                running,
                hub,
                model=model,
                scenario=scenario,
                threshold=threshold,
            )
            folder.run_record(
                running.seed,
                given,
                notes=counts.notes + hub_notes,
                locations=outputs.location_records(fit),
            )
            contents = full_contents(results_of(fit), outlooks_of(made), threshold=threshold)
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
    for note in hub_notes:
        terminal.warn(f"note: {note}")
    terminal.finish(
        out, running.quiet, fit, error=refusal and f"No submission was written. {refusal}"
    )
