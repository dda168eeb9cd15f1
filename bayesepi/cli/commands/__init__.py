"""The commands. Heavy imports wait inside each, so that `--help` and `inspect` start at once."""

from collections.abc import Callable
from typing import Annotated

import typer

import bayesepi as be
from bayesepi.cli import options as opt
from bayesepi.cli import terminal
from bayesepi.cli.commands import (
    alerts,
    backtest,
    compare,
    countries,
    delay,
    diseases,
    end,
    examples,
    forecast,
    inspect,
    models,
    nowcast,
    offspring,
    report,
    season,
    severity,
    variants,
)
from bayesepi.cli.config import with_config

app = typer.Typer(
    cls=terminal.Commands,
    help="How fast an outbreak spreads, what comes next, and which model to believe.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"bayesepi {be.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


_BY_QUESTION: dict[str, list[Callable[..., None]]] = {
    "How fast is it spreading, and what comes next?": [
        forecast.forecast,
        nowcast.nowcast,
        variants.variants,
        end.end,
    ],
    "Is it unusual?": [alerts.alerts, season.season],
    "What is the disease like?": [severity.severity, offspring.offspring, delay.delay],
    "Which model, or which country, did better?": [
        compare.compare,
        backtest.backtest,
        countries.countries,
    ],
    "Files and lists": [inspect.inspect, report.report],
}
for _panel, _commands in _BY_QUESTION.items():
    for _command in _commands:
        _whole = terminal.reporting_errors(with_config(opt.with_groups(_command)))
        app.command(cls=terminal.Command, rich_help_panel=_panel)(_whole)
for _listing in (models.models, diseases.diseases, examples.examples):
    app.command(cls=terminal.Command, rich_help_panel="Files and lists")(
        terminal.reporting_errors(_listing)
    )
