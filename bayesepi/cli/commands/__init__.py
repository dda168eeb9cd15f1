"""The commands. Heavy imports wait inside each, so that `--help` and `inspect` start at once."""

from typing import Annotated

import typer

import bayesepi as be
from bayesepi.cli import options as opt
from bayesepi.cli import terminal
from bayesepi.cli.commands import (
    backtest,
    compare,
    countries,
    delay,
    diseases,
    examples,
    forecast,
    inspect,
    models,
    nowcast,
    report,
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


for _command in (
    inspect.inspect,
    forecast.forecast,
    nowcast.nowcast,
    compare.compare,
    backtest.backtest,
    delay.delay,
    countries.countries,
    report.report,
):
    app.command()(terminal.reporting_errors(with_config(opt.with_groups(_command))))
for _listing in (models.models, diseases.diseases, examples.examples):
    app.command()(terminal.reporting_errors(_listing))
