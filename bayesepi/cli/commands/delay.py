"""`bayesepi delay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayesepi as be
from bayesepi.cli import options as opt
from bayesepi.cli import terminal
from bayesepi.cli.options import Text
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination
from bayesepi.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesepi.analyses.delay.fitting import DelayFit


def delay(
    line_list: Annotated[Path, typer.Argument(help="A row for each case.", metavar="LINELIST")],
    out: opt.Out,
    exposure_start: Annotated[Text, opt.reading("The first event's earliest time.", "COL")] = None,
    exposure_end: Annotated[Text, opt.reading("The first event's latest time.", "COL")] = None,
    onset_start: Annotated[Text, opt.reading("The second event's earliest time.", "COL")] = None,
    onset_end: Annotated[Text, opt.reading("The second event's latest time.", "COL")] = None,
    observed_until: Annotated[
        Text, opt.reading("When the list closed: right truncation.", "DATE")
    ] = None,
    earliest_exposure: Annotated[
        Text, opt.reading("Stands in for a missing start.", "DATE")
    ] = None,
    date_order: opt.DateOrder = None,
    where: opt.Where = None,
    by: opt.By = None,
    seed: opt.Seed = 0,
    draws: opt.Draws = 1000,
    engine: opt.Engine = "auto",
    quiet: opt.Quiet = False,
) -> None:
    """Fit lognormal, Weibull and gamma delays to a line list."""
    given = {key: value for key, value in locals().items() if key not in ("out", "quiet")}
    import pandas as pd

    destination = Destination(out, ["summary", "comparison", "probabilities"], ["delay.txt"])
    with progress(quiet):
        strata, results = _fit_strata(given)
        from bayesepi.outputs.report.pages.delay import delay_elements, delay_page

        names = {name: f"{name}: " if by else "" for name in results}
        notes = [names[name] + note for name, fit in results.items() for note in fit.notes]
        specs = "\n".join(names[name] + fit.delay.spec() for name, fit in results.items())
        with destination.writing() as folder:
            tables = [_tables(results[name], name, labels) for name, labels in strata.items()]
            folder.tables(
                **{key: pd.concat(stratum[key] for stratum in tables) for key in tables[0]}
            )
            folder.text("delay.txt", specs + "\n")
            folder.run_record(given, notes=notes, delay=specs)
            blocks = {
                name: delay_elements(
                    fit.delay, fit.summary(), fit.comparison, fit.probabilities(), fit.notes
                )
                for name, fit in results.items()
            }
            folder.report(delay_page(blocks, terminal.command_line()))
    terminal.show_notes(notes)
    for name, fit in () if quiet else results.items():
        terminal.say(fit.comparison.loc[:, :"weight"].round(2).to_string(index=False))
        terminal.say(f"\n{names[name]}To use the best: --delay '{fit.delay.spec()}'")
    terminal.finish(out, quiet)


def _fit_strata(given: dict[str, Any]) -> "tuple[dict[str, dict[str, str]], dict[str, DelayFit]]":
    """Each stratum's labels, and its fit."""
    from bayesepi.reading.layouts.selecting import conditions
    from bayesepi.reading.line_lists import strata_of
    from bayesepi.reading.questions import with_guesses

    options = {key: value for key, value in given.items() if key not in ("by", "where")}
    if not given["by"]:
        return {"all": {}}, {"all": be.fit_delay(**options, where=given["where"])}
    strata = {
        " / ".join(text or "unknown" for text in labels.values()): labels
        for labels in strata_of(given["line_list"], given["where"], given["by"])
    }
    results = {}
    for name, labels in strata.items():
        where = with_guesses({"where": conditions(given["where"])}, {"where": labels})["where"]
        try:
            results[name] = be.fit_delay(**options, where=where)
        except InputError as error:
            raise InputError(f"For {name!r}: {error} --where can leave a stratum out.") from None
    return strata, results


def _tables(result: "DelayFit", name: str, labels: dict[str, str]) -> dict[str, "pd.DataFrame"]:
    """With the leading columns that the other commands' files of these names have."""
    summary = result.summary().assign(location=name, phase="")
    estimates = result.summary().columns.drop(["model", "parameter"])
    tables = {
        "summary": summary[["location", "parameter", "phase", *estimates, "model"]],
        "comparison": result.comparison.assign(location=name)[["location", *result.comparison]],
        "probabilities": result.probabilities(),
    }
    return {
        key: table.assign(**{c + "_stratum" * (c in table): text for c, text in labels.items()})
        for key, table in tables.items()
    }
