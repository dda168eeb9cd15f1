"""`bayesepi countries`."""

from pathlib import Path
from typing import Annotated

import bayesepi as be
from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.options import Reading, Running, Texts
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination
from bayesepi.cli.writing.records import location_records
from bayesepi.errors import InputError


def countries(
    source: Reading,
    out: opt.Out,
    running: Running,
    facts: Annotated[Path | None, opt.reading("Position, population, GDP and HAQ.", "FILE")] = None,
    deaths: Annotated[Path | None, opt.reading("A table of deaths.", "FILE")] = None,
    recovered: Annotated[Path | None, opt.reading("A table of recoveries.", "FILE")] = None,
    links: Annotated[int, opt.modelling("Links for each country (3).", "N")] = 3,
    detection: Annotated[
        Texts, opt.modelling("Whose detection to fit (the 20 largest).", "NAME|all|none")
    ] = None,
    imports: Annotated[
        bool, opt.modelling("Let linked countries seed cases.", None, "--imports/--no-imports")
    ] = False,
) -> None:
    """Compare countries: scores, classes, links and detection rates."""
    from bayesepi.inference.checkpoints import Checkpoints

    destination = Destination(out, ["countries", "links", "left_out", "detection"])
    if detection != ["none"]:
        destination.claim(["summary"], ["fit.nc"])
    checkpoints = Checkpoints(destination.checkpoint_folder)
    cases = inputs.read(source)
    terminal.show_notes(cases.reading_findings, quiet=running.quiet)
    facts = facts or (be.example_facts(source.example) if source.example else None)
    if facts is None:
        raise InputError(
            "Give --facts FILE: location, lat, long, population, gdp_per_capita, haq_index."
        )
    others = {"deaths": deaths, "recovered": recovered}
    tables = {name: inputs.read_beside(path, source) for name, path in others.items() if path}
    wanted = {("all",): cases.locations, ("none",): [], (): None}.get(
        tuple(detection or ()), detection
    )
    with progress(running.quiet):
        settings = {"checkpoints": checkpoints, **running.sampling(), **running.workers(), **tables}
        result = be.compare_countries(
            cases, facts, links_each=links, detection=wanted, imports=imports, **settings
        )
        from bayesepi.analyses.countries.analysis import CAVEAT
        from bayesepi.models.renewal.detection import LEVEL_CAVEAT
        from bayesepi.outputs.report.pages.countries import countries_page

        fits = [result.detection_fit] if result.detection_fit else []
        with destination.writing() as folder:
            for name in ("countries", "links", "left_out"):
                folder.tables(**{name: cases.with_strata(getattr(result, name))})
            states = result.detection()
            folder.tables(detection=cases.with_strata(states))
            for fit in fits:
                folder.tables(summary=fit.summary())
                fit.save(folder.path / "fit.nc")
            folder.run_record(
                {"facts": facts},
                notes=cases.notes + result.notes,
                locations=location_records(*fits),
            )
            page = countries_page(
                result.countries,
                result.links,
                result.left_out,
                states,
                fits[0].diagnostics if fits else None,
                (CAVEAT, LEVEL_CAVEAT),
                result.notes,
                terminal.command_line(),
            )
            folder.report(page)
    checkpoints.discard()
    gaps = [
        f"{row.location} is left out of {row.part}: {row.reason}."
        for row in result.left_out.itertuples()
    ]
    terminal.show_notes(result.notes + gaps, None)
    if not running.quiet:
        terminal.say(f"{result}\n\n{CAVEAT}")
    terminal.warn_of_fits(*fits)
    terminal.finish(out, running.quiet, *fits)
