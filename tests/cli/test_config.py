import json
import re
import shutil
import tomllib
from pathlib import Path

import pytest
import typer
from helpers import places, wave

import bayesepi as be
from bayesepi.cli.commands import app
from bayesepi.cli.config import OPTIONS


@pytest.fixture
def job(tmp_path, monkeypatch):
    """A folder of inputs, and a working directory that is not it."""
    folder = tmp_path / "job"
    folder.mkdir()
    table = places(North=wave(), South=wave(seed=1), West=wave(seed=2))
    table.assign(sex="F").to_csv(folder / "cases.csv", index=False)
    (folder / "people.csv").write_text("location,population\nNorth,100000\nSouth,200000\n")
    monkeypatch.chdir(tmp_path)
    return folder


def options_of(out):
    return json.loads((out / "run.json").read_text())["options"]


@pytest.mark.slow
def test_a_run_writes_the_file_that_repeats_it_from_anywhere(cli, job, tmp_path, monkeypatch):
    flags = ["--only", "North", "--only", "South", "--from", "2020-01-03", "--seed", 4, "--total"]
    flags += ["--population", "job/people.csv", "--model", "baseline", "--threshold", 50]
    assert cli("forecast", "job/cases.csv", *flags, "--out", "first").exit_code == 0
    monkeypatch.chdir(job)
    shutil.copy(tmp_path / "first" / "run.toml", "weekly.toml")
    assert cli("forecast", "--config", "weekly.toml", "--out", "second").exit_code == 0
    tables = list((tmp_path / "first").glob("*.csv"))
    assert len(tables) == 7
    assert all(one.read_bytes() == (job / "second" / one.name).read_bytes() for one in tables)
    first, second = (
        tomllib.loads((out / "run.toml").read_text())
        for out in (tmp_path / "first", job / "second")
    )
    assert first == second


@pytest.mark.slow
def test_flags_override_a_file_whose_paths_are_from_its_own_folder(cli, job):
    (job / "job.toml").write_text(
        '\ufeffinput = "cases.csv"\nout = "out"\nmodel = "baseline"\nonly = ["South", "West"]\n'
        'from = 2020-01-03\npopulation = "people.csv"\nhorizon = 14\ndate_order = "day-first"\n'
        'total = true\nnowcast = false\n[where]\nsex = ["F"]\n',
        encoding="utf-8",
    )
    result = cli("forecast", "--only", "North", "--no-total", "--config", job / "job.toml")
    assert result.exit_code == 0
    expected = {"only": ["North"], "total": False, "horizon": 14, "start": "2020-01-03"}
    expected |= {"where": ["sex=F"], "nowcast": False, "date_order": "day-first"}
    assert expected.items() <= options_of(job / "out").items()


@pytest.mark.slow
def test_a_run_from_its_own_file_keeps_the_comments_in_it(cli, job):
    text = '# Mondays\ninput = "cases.csv"\nout = "."\nmodel = "baseline"\nonly = "West"\n'
    (job / "run.toml").write_text(text)
    assert cli("forecast", "--config", job / "run.toml").exit_code == 0
    assert (job / "run.toml").read_text() == text


def test_inspect_reads_any_jobs_file_and_a_typed_source_replaces_the_files(cli, job):
    (job / "job.toml").write_text('example = "sars-2003"\nout = "out"\nmodel = "auto"\n')
    assert "Hong Kong" in cli("inspect", "--config", job / "job.toml").stdout
    assert "North" in cli("inspect", job / "cases.csv", "--config", job / "job.toml").stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("horizn = 14", "Did you mean 'horizon'?"),
        ("generation_tme = 'x'", "Did you mean 'generation-time'?"),
        ("origins = 3", "an option of backtest, and not of forecast"),
        ("[forecast]\nhorizon = 7", "no table [forecast]"),
        ("horizon = 2.5", "must be a whole number, not '2.5'"),
        ("horizon = true", "whole number"),
        ("horizon = [7, 14]", "takes one value"),
        ("total = 'yes'", "true or false"),
        ("from = 2020-01-01\nstart = 2020-01-02", "twice"),
        ("disease = influenza", "not valid TOML"),
        ("disease = 'grippé'", "not UTF-8"),
        (None, "cannot be read"),
    ],
)
def test_a_bad_file_is_one_error_that_names_it(cli, job, text, words):
    if text is not None:
        (job / "bad.toml").write_bytes(text.encode("latin-1"))
    result = cli("forecast", job / "cases.csv", "--out", "out", "--config", job / "bad.toml")
    assert result.exit_code == 2
    assert words in result.stderr
    assert "bad.toml" in result.stderr
    assert len(result.stderr.splitlines()) == 1


@pytest.mark.parametrize("command", ["forecast", "compare", "countries"])
def test_every_key_is_a_flag_and_a_switch_can_be_turned_off(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)}
    for key, option in OPTIONS[command].items():
        assert key == "input" or f"--{key}" in flags
        assert option.type is not bool or f"--no-{key}" in flags


def test_the_manuals_flags_delays_and_file_are_ones_that_work(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    guide, report = (
        (docs / f"{name}.md").read_text("utf-8") for name in ("coming_from_r", "report")
    )
    flags = {flag for options in OPTIONS.values() for flag in options} | {"config", "no-total"}
    assert {"delay", "previous"} < set(re.findall(r"--(\w[\w-]+)", guide + report)) < flags
    specs = re.findall(r"--(?:delay|generation-time) '(.+?)'", guide)
    assert len(specs) > 3
    assert all(be.delays.as_delay(spec).probabilities().sum() > 0.99 for spec in specs)
    assert set(tomllib.loads(report.split("```toml")[1].split("```")[0])) < set(OPTIONS["forecast"])
