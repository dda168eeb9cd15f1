"""Groups of options that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer


def _in_panel(panel: str) -> Callable[..., Any]:
    def option(help: str, metavar: str | None = None, *names: str) -> Any:
        return typer.Option(
            *names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False
        )

    return option


reading, modelling, running = _in_panel("Reading"), _in_panel("Model"), _in_panel("Run")
hub, checking = _in_panel("Hub"), _in_panel("Evidence")
Text = str | None
Texts = list[str] | None
Out = Annotated[Path, typer.Option(help="The folder to write into.", metavar="DIR")]
Quiet = Annotated[bool, running("Print only doubts and errors.", None, "--quiet/--no-quiet")]
Seed = Annotated[int, running("The same seed gives the same result (0).", "N")]
Draws = Annotated[int, running("Draws for each chain (1000).", "N")]
Engine = Annotated[str, running("pymc samples with stock PyMC, more slowly (auto).", "auto|pymc")]
Format = Annotated[str, running("The tables' format (csv).", "csv|parquet")]
Imports = Annotated[Text, reading("The column of imported cases.", "COL")]
Threshold = Annotated[
    Text, running("Give the chance of passing this, or each location's capacity.", "N|FILE")
]
Previous = Annotated[Path | None, checking("Say what has changed since this earlier run.", "DIR")]
Every = Annotated[Text, running("The forecast's step (the counts' own).", "day|week")]
Only = Annotated[Texts, reading("Keep this location; repeatable.", "NAME")]
Where = Annotated[Texts, reading("Keep the rows with this value; repeatable.", "COL=VALUE")]
By = Annotated[Texts, reading("A series for each of its strata; repeatable.", "COL")]
Title = Annotated[Text, reading("The report's title (the disease).", "TEXT")]
Unit = Annotated[Text, reading("What to call the numbers (the column's name).", "TEXT")]
DateOrder = Annotated[Text, reading("For dates like 01/02/2020.", "day-first|month-first")]
Disease = Annotated[Text, modelling("Sets the delays. See `bayesepi diseases`.", "NAME")]
GenerationTime = Annotated[Text, modelling("Such as 'gamma(mean=5,sd=2)'.", "SPEC")]
Priors = Annotated[Texts, modelling("Replace a prior; repeatable.", "NAME=SPEC")]
Horizon = Annotated[int, running("Days to forecast (28).", "DAYS")]
Nowcast = Annotated[bool, modelling("Allow for late reports (on).", None, "--nowcast/--no-nowcast")]
Infector = Annotated[Text, reading("In a line list, the column of each case's infector.", "COL")]
CaseId = Annotated[Text, reading("In a line list, the column that names the cases.", "COL")]
Models = Annotated[Texts, modelling("A model's name; repeatable. See `bayesepi models`.", "NAME")]


@dataclass
class Reading:
    input: Annotated[Path | None, typer.Argument(help="A table of counts.", metavar="INPUT")] = None
    example: Annotated[Text, reading("An embedded example instead of INPUT.", "NAME")] = None
    date: Annotated[Text, reading("The column of dates.", "COL")] = None
    value: Annotated[Text, reading("The column of counts, or several to add.", "COL|A+B")] = None
    location: Annotated[Text, reading("The column of locations.", "COL")] = None
    only: Only = None
    where: Where = None
    by: By = None
    counts: Annotated[Text, reading("What the counts are.", "new|cumulative|active")] = None
    measure: Annotated[
        Text, reading("count, rate, percent, proportion or concentration.", "KIND")
    ] = None
    title: Title = None
    unit: Unit = None
    start: Annotated[Text, reading("The first date to keep.", "DATE", "--from")] = None
    until: Annotated[Text, reading("The last date to keep.", "DATE")] = None
    as_of: Annotated[Text, reading("Use only what was reported by this date.", "DATE")] = None
    exclude: Annotated[
        Texts, reading("Take counts as unknown: [PLACE:]DATE[..DATE]; repeatable.", "DATES|FILE")
    ] = None
    date_order: DateOrder = None
    weeks: Annotated[Text, reading("The kind of week numbers.", "iso|cdc")] = None
    duplicates: Annotated[Text, reading("What to do with true repeats.", "sum|last")] = None
    absent: Annotated[Text, reading("What no row, or a blank, means.", "zero|missing")] = None
    decimal: Annotated[Text, reading("The decimal mark.", ".|,")] = None
    encoding: Annotated[Text, reading("The text encoding, such as gbk.", "NAME")] = None
    sheet: Annotated[Text, reading("The workbook's sheet.", "NAME")] = None
    report_date: Annotated[Text, reading("The column of when each was reported.", "COL")] = None
    denominator: Annotated[Text, reading("The column of reporters, tests or visits.", "COL")] = None
    flow: Annotated[Text, reading("The column of flows, for wastewater.", "COL")] = None
    holidays: Annotated[
        Texts, reading("Days with fewer reports; repeatable.", "DATE,DATE|FILE|COUNTRY")
    ] = None
    total: Annotated[bool, reading("Add the sum of all locations.", None, "--total/--no-total")] = (
        False
    )
    line_list: Annotated[
        bool, reading("Each row is one case.", None, "--line-list/--no-line-list")
    ] = False


@dataclass
class Modelling:
    disease: Disease = None
    generation_time: GenerationTime = None
    delay: Annotated[Text, modelling("From infection to report.", "SPEC|none")] = None
    truncation: Annotated[Text, modelling("The delay until a day's count is complete.", "SPEC")] = (
        None
    )
    population: Annotated[Text, modelling("A number, or a table by location.", "N|FILE")] = None
    phases: Annotated[Text, modelling("When rates change.", "monthly|weekly|DATE,DATE|N")] = None
    pooling: Annotated[Text, modelling("Of phases (walk).", "walk|shared|none|complete")] = None
    breaks: Annotated[
        Texts, modelling("A backlog came on this date; repeatable.", "[PLACE:]DATE", "--break")
    ] = None
    imports: Imports = None
    nowcast: Nowcast = True
    leading: Annotated[
        list[Path] | None, modelling("A signal that leads these counts; repeatable.", "FILE")
    ] = None
    covariates: Annotated[Path | None, modelling("Such as climate or mobility.", "FILE")] = None
    streams: Annotated[
        Texts,
        modelling(
            "Link a column of cases, visits, admissions, occupancy, deaths or wastewater; "
            "repeatable.",
            "[FILE:]COL=KIND",
            "--stream",
        ),
    ] = None
    stream_delay: Annotated[
        Texts, modelling("From infection, or for occupancy the stay; repeatable.", "COL=SPEC")
    ] = None
    interventions: Annotated[
        Path | None, modelling("Each location's dates of measures, as effects on Rt.", "FILE")
    ] = None
    member: Annotated[
        Texts, modelling("Add an outside forecaster to auto; repeatable.", "chronos-2|DIR|FILE")
    ] = None
    prior: Priors = None
    settings: Annotated[
        Texts, modelling("Any other option of the model.", "NAME=VALUE", "--set")
    ] = None


@dataclass
class Ahead:
    horizon: Horizon = 28
    every: Every = None


@dataclass
class Fitting:
    """For the small models."""

    prior: Priors = None
    seed: Seed = 0
    draws: Draws = 1000
    engine: Engine = "auto"


@dataclass
class Running:
    seed: Seed = 0
    draws: Draws = 1000
    chains: Annotated[int, running("Chains of the sampler (4).", "N")] = 4
    tune: Annotated[int | None, running("Warm-up iterations for each chain.", "N")] = None
    target_accept: Annotated[float | None, running("Nearer 1 takes shorter steps.", "P")] = None
    jobs: Annotated[int | None, running("Local cores to use (all).", "N")] = None
    scheduler: Annotated[Text, running("A Dask scheduler to run on.", "ADDRESS")] = None
    engine: Engine = "auto"
    quiet: Quiet = False

    def sampling(self) -> dict[str, Any]:
        """The options that decide the draws."""
        names = "seed", "draws", "engine", "chains", "tune", "target_accept"
        return {name: getattr(self, name) for name in names}

    def workers(self) -> dict[str, Any]:
        """The options that decide only where the work is done."""
        return {"jobs": self.jobs, "scheduler": self.scheduler}


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Shows Typer the fields of each dataclass parameter, and hands the command the dataclass."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            flat += inspect.signature(groups[name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def run(**given: Any) -> Any:
        for name, group in groups.items():
            given[name] = group(**{item.name: given.pop(item.name) for item in fields(group)})
        return command(**given)

    return with_parameters(run, flat)


def with_parameters(
    command: Callable[..., Any], parameters: list[inspect.Parameter]
) -> Callable[..., Any]:
    """Gives a function of `**keywords` the signature that Typer is to read."""
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
