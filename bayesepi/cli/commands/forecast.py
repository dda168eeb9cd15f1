"""`bayesepi forecast`."""

from typing import Annotated

from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.evidence import Checking
from bayesepi.cli.first_run import compile_ahead
from bayesepi.cli.flags import respell
from bayesepi.cli.hub import Hub
from bayesepi.cli.options import Ahead, Modelling, Reading, Running, Texts
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination
from bayesepi.cli.writing.records import location_records


def forecast(
    source: Reading,
    out: opt.Out,
    modelling: Modelling,
    ahead: Ahead,
    running: Running,
    checking: Checking,
    hub: Hub,
    model: Annotated[str, opt.modelling("See `bayesepi models` (auto).", "NAME")] = "auto",
    scenario: Annotated[
        Texts, opt.modelling("Such as transmission=0.5; repeatable.", "NAME=VALUE")
    ] = None,
    threshold: opt.Threshold = None,
    format: opt.Format = "csv",
) -> None:
    """Fit a model and forecast: R0, Rt, credible bands and a report.

    For example: bayesepi forecast cases.csv --disease measles --out week-12

    \b
    Most runs need only these five options:
      --out DIR        the folder to write into
      --disease NAME   sets the generation time; `bayesepi diseases` lists them
      --value COL      the column of counts, if there are several
      --only NAME      one location, and not all of them
      --horizon DAYS   how far to forecast (28)
    """
    compile_ahead(running)
    from bayesepi.api.fit import results_of
    from bayesepi.api.fitting import fit_plan
    from bayesepi.inference.checkpoints import Checkpoints
    from bayesepi.inference.posterior import Sampling
    from bayesepi.results.predictions.periods import Periods

    periods, sampling = Periods(ahead.horizon, ahead.every), Sampling(**running.sampling())
    tables = ["forecast", "unchanged", "expected", "fitted", "rt", "summary"]
    tables += ["scenario", "averted"] * bool(scenario) + ["threshold"] * (threshold is not None)
    tables += [name for name, value in vars(checking).items() if value is not None]
    others = ["fit.nc"] + ["hubverse.csv"] * bool(hub.hub_target)
    destination = Destination(out, tables, others, format)
    counts, (plan,) = inputs.plans(source, modelling, [model], running)
    change, levels = inputs.scenario(scenario), inputs.thresholds(threshold, counts, source.decimal)
    if change is not None:
        plan.check_scenario(change)
    submission, evidence = hub.plan(counts), checking.before_fitting(plan, periods)
    has_streams = any(assigned.model.gives_headline for assigned, _ in plan.work)
    has_effects = has_streams and bool(modelling.interventions or modelling.covariates)
    joint_tables = ["streams"] * has_streams + ["effects"] * has_effects
    destination.claim(
        ["peak"] * plan.model.blends + joint_tables,
        [hub.submission_name(submission)] if submission else [],
    )
    checkpoints = Checkpoints(destination.checkpoint_folder)
    terminal.show_notes(counts.short_findings, quiet=running.quiet)
    with progress(running.quiet):
        resumable = len(counts.locations) > 1 or running.scheduler
        fit = fit_plan(
            plan, sampling, checkpoints=checkpoints if resumable else None, **running.workers()
        )
        refitting = vars(sampling) | running.workers() | {"nowcast": modelling.nowcast}
        checking.add_track_record(evidence, plan, periods, **refitting)
        from bayesepi.cli.writing.forecast_files import write_locations
        from bayesepi.outputs.report.contents import full_contents
        from bayesepi.outputs.report.pages.fit import fit_page
        from bayesepi.outputs.report.screen import screen

        with destination.writing() as folder:
            places = write_locations(folder, fit, periods, change, levels, running.scheduler)
            folder.tables(**{name: getattr(fit, name)() for name in joint_tables})
            contents = full_contents(results_of(fit), places, evidence)
            hub_notes, refusal = hub.write(folder, fit, submission, ahead.horizon)
            folder.run_record(
                notes=counts.notes + hub_notes,
                locations=location_records(fit, places=places),
                **checking.write(folder, evidence, plan),
            )
            folder.report(fit_page(contents, terminal.command_line()))
    checkpoints.discard()
    has_total = results_of(fit).totals or results_of(fit).unsummed
    if len(counts.locations) > 1 and counts.measure == "count" and not (has_total or running.quiet):
        terminal.warn("note: Add --total for the sum of these locations too.")
    for note in hub_notes:
        terminal.warn(f"note: {note}")
    if evidence.refusal:
        terminal.warn(f"warning: {evidence.refusal}")
    terminal.warn_of_fits(fit)
    if not running.quiet:
        terminal.say_lines(screen(contents, *terminal.room(), respell))
    terminal.finish(
        out, running.quiet, fit, error=refusal and f"No submission was written. {refusal}"
    )
