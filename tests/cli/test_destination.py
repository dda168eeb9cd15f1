"""`--out` loses no file of the user's."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import FIXTURES, places, run_python, wave

import bayesepi as be
from bayesepi import files
from bayesepi.api import fitting
from bayesepi.cli.writing.manifest import intact_outputs, read_record

FORECAST = ["forecast", "cases.csv", "--model", "baseline", "--draws", 20, "--horizon", 7]
OUT = Path("out")


@pytest.fixture(scope="module")
def first_run(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    places(North=wave()).to_csv(folder / "cases.csv", index=False)
    run = ["forecast", folder / "cases.csv", *FORECAST[2:], "--threshold", 9]
    assert cli(*run, "--out", folder / "out").exit_code == 0
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy_of_it(first_run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first_run, tmp_path / "work"))


def snapshot(folder=Path()):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def refusal(cli, monkeypatch):
    """The message of a command that must stop before any fit, and change nothing."""

    def refuse(*arguments):
        before = snapshot()
        with monkeypatch.context() as patch:
            patch.setattr(fitting, "run_plan", lambda *_, **__: pytest.fail("It began to fit."))
            result = cli(*arguments)
        assert result.exit_code == 2
        assert snapshot() == before
        return result.stderr

    return refuse


def old_folder(release):
    """From a forecast and then a backtest by that release. Each file is cut to a few lines."""
    shutil.rmtree(OUT)
    shutil.copytree(FIXTURES / "folders" / f"release-{release}", OUT, copy_function=shutil.copy)
    shutil.copy(FIXTURES / f"format-{release}" / "auto.nc", OUT / "fit.nc")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (FORECAST, "forecast.csv"),
        (FORECAST, "run.json"),
        (FORECAST, "run.toml"),
        ([*FORECAST, "--threshold", 0], "threshold.csv"),
        ([*FORECAST, "--format", "parquet"], "rt.parquet"),
        ([*FORECAST, "--previous", "out"], "previous.csv"),
        (FORECAST[:2], "peak.csv"),
        (["nowcast", "cases.csv"], "delays.csv"),
        (["compare", "cases.csv", "--model", "logistic", "--model", "sir"], "comparison.csv"),
        (["backtest", "cases.csv"], "scores.csv"),
        (["delay", "cases.csv"], "delay.txt"),
        (["countries", "cases.csv"], "fit.nc"),
        (["report", "out/fit.nc"], "report.html"),
    ],
)
def test_every_command_refuses_to_replace_a_users_file(refusal, command, name):
    Path("mine").mkdir()
    Path("mine", name).write_text('{"mine": true}')
    assert f"write over {Path('mine', name)}" in refusal(*command, "--out", "mine")


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
@pytest.mark.parametrize("flag", [None, "--population", "--holidays", "--leading", "--hub-config"])
def test_an_input_is_never_replaced_even_if_a_run_wrote_it(refusal, link, flag):
    source = "link.csv" if link else "out/../out/fitted.csv"
    if link:
        link(OUT / "fitted.csv", source)
    command = [*FORECAST, flag, source] if flag else ["forecast", source]
    assert f"reads {OUT / 'fitted.csv'}" in refusal(*command, "--out", OUT)


def test_stale_outputs_go_unless_they_are_edited_or_read(cli):
    for copy in ("edited", "read"):
        shutil.copytree(OUT, copy)
    Path("edited/threshold.csv").write_text("mine")
    assert cli(*FORECAST, "--out", OUT).exit_code == 0
    assert cli(*FORECAST, "--out", "edited").exit_code == 0
    assert cli(*FORECAST, "--out", "read", "--holidays", "read/threshold.csv").exit_code == 0
    assert {path.parent.name for path in Path().glob("*/threshold.csv")} == {"edited", "read"}


def test_an_output_that_the_user_has_edited_is_theirs(refusal):
    (OUT / "rt.csv").write_text((OUT / "rt.csv").read_text().replace("North", "South"))
    assert "rt.csv" in refusal(*FORECAST, "--out", OUT)


def test_a_record_cannot_reach_outside_its_folder(cli):
    record = json.loads((OUT / "run.json").read_text())
    outside = Path(shutil.copy(OUT / "rt.csv", "rt.csv"))
    for name in ("../rt.csv", str(outside.absolute())):
        record["files"][name] = record["files"]["rt.csv"]
    (OUT / "run.json").write_text(json.dumps(record))
    assert cli(*FORECAST, "--out", OUT).exit_code == 0
    assert outside.exists()


def test_commands_share_a_folder(cli):
    record, forecast = read_record(OUT), (OUT / "forecast.csv").read_bytes()
    assert cli("report", OUT / "fit.nc", "--out", OUT).exit_code == 0
    assert read_record(OUT)["locations"] == record["locations"]
    assert cli("backtest", *FORECAST[1:], "--origins", 1, "--out", OUT).exit_code == 0
    assert (OUT / "forecast.csv").read_bytes() == forecast
    assert cli(*FORECAST, "--out", OUT).exit_code == 0
    assert (OUT / "scores.csv").exists()
    assert not (OUT / "threshold.csv").exists()
    for horizon in (3, 5):
        assert cli("report", OUT / "fit.nc", "--horizon", horizon, "--out", "page").exit_code == 0


def test_a_file_that_appears_during_the_fit_is_kept(cli, monkeypatch):
    def run_plan(*given, run=fitting.run_plan, **options):
        (OUT / "rt.csv").write_text("mine")
        return run(*given, **options)

    monkeypatch.setattr(fitting, "run_plan", run_plan)
    before = snapshot()
    assert "rt.csv" in cli(*FORECAST, "--seed", 1, "--out", OUT).stderr
    assert snapshot() == before | {OUT / "rt.csv": b"mine"}


@pytest.mark.parametrize("release", [1, 2])
def test_the_outputs_of_a_release_are_recognised_and_replaced(cli, release):
    old_folder(release)
    names = {path.name for path in OUT.iterdir()} - {"run.json"}
    (OUT / "threshold.csv").write_text("location,threshold\nNorth,5\n")
    assert set(intact_outputs(OUT, read_record(OUT))) == names
    assert cli(*FORECAST, "--out", OUT).exit_code == 0
    assert be.load(OUT / "fit.nc").locations == ["North"]
    assert (OUT / "threshold.csv").exists()


@pytest.mark.parametrize("name", ["scores.csv", "report.html", "run.toml", "edited later"])
def test_a_users_file_in_a_releases_folder_is_not_taken_for_an_output(refusal, name):
    old_folder(2)
    if name == "edited later":
        name, an_hour_later = "scores.csv", (OUT / "run.json").stat().st_mtime + 3600
        os.utime(OUT / name, (an_hour_later, an_hour_later))
    else:
        (OUT / name).write_text("# mine\n")
    assert name in refusal("backtest", "cases.csv", "--out", OUT)


def test_a_copied_run_toml_writes_beside_itself_and_forgets_previous(cli):
    assert cli(*FORECAST, "--previous", OUT, "--out", "week-2").exit_code == 0
    shutil.copytree("week-2", "week-3")
    archive = snapshot(Path("week-2"))
    assert cli("forecast", "--config", "week-3/run.toml", "--seed", 5).exit_code == 0
    assert snapshot(Path("week-2")) == archive
    assert tomllib.loads(Path("week-3/run.toml").read_text())["seed"] == 5
    assert not Path("week-3/previous.csv").exists()


def test_a_folder_that_is_compared_with_itself_goes_on_being_so(cli):
    assert cli(*FORECAST, "--previous", OUT / "fit.nc", "--out", OUT).exit_code == 0
    assert cli(*FORECAST, "--previous", OUT, "--out", OUT).exit_code == 0
    assert cli("forecast", "--config", OUT / "run.toml", "--out", OUT).exit_code == 0
    assert (OUT / "previous.csv").exists()


def test_an_edited_run_toml_is_used_and_left_alone(cli):
    text = (OUT / "run.toml").read_text() + "# Mondays\n"
    (OUT / "run.toml").write_text(text)
    result = cli("forecast", "--config", OUT / "run.toml", "--out", OUT, "--seed", 5)
    assert result.exit_code == 0
    assert "without this run's seed" in result.stderr
    assert (OUT / "run.toml").read_text() == text


def test_a_released_run_toml_works_but_a_copy_does_not_replace_the_original(cli, refusal):
    old_folder(2)
    text = (FIXTURES / "folders" / "release-2-forecast.toml").read_text()
    (OUT / "run.toml").write_text(text.replace("/weekly", Path.cwd().as_posix()))
    shutil.copytree(OUT, "copy")
    assert "--out copy" in refusal("forecast", "--config", "copy/run.toml")
    result = cli("forecast", "--config", OUT / "run.toml", "--draws", 20)
    assert result.exit_code == 0
    assert "Give --previous" in result.stderr
    assert (OUT / "threshold.parquet").exists()


def test_only_the_scratch_folders_of_dead_runs_are_cleared(cli):
    for name in (".writing-dead1234", ".writing-unlocked", ".writing-notes", ".earlier-dead"):
        (OUT / name).mkdir()
        (OUT / name / "rt.csv").write_text("left")
    (OUT / ".writing-dead1234.lock").touch()
    with files.staging(OUT) as running:
        assert running.stat().st_mode == OUT.stat().st_mode
        result = cli(*FORECAST, "--out", OUT)
        assert running.exists()
    assert {path.name for path in OUT.glob(".*")} == {".earlier-dead", ".writing-notes"}
    assert (OUT / ".earlier-dead" / "rt.csv").exists()
    assert ".earlier-dead" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names.")
def test_names_that_are_not_utf8(cli):
    source, out = Path(os.fsdecode(b"donn\xe9es.csv")), Path(os.fsdecode(b"r\xe9sultats"))
    Path("cases.csv").rename(source)
    assert (
        cli("forecast", source, *FORECAST[2:], "--format", "parquet", "--out", out).exit_code == 0
    )
    assert read_record(out)["options"]["input"] == str(source)
    assert cli("forecast", "--config", out / "run.toml").exit_code == 0


@pytest.mark.slow
def test_a_run_finishes_when_nothing_reads_its_messages():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "bayesepi", *map(str, FORECAST), "--out", "new"]
    assert subprocess.run(command, stdout=writer, stderr=writer, timeout=300).returncode == 0
    os.close(writer)
    assert Path("new/forecast.csv").exists()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on a file's size.")
def test_running_out_of_room_in_the_saved_fit_is_an_error_and_not_a_crash(tmp_path):
    """Of the outputs, only fit.nc passes the limit. HDF5 would crash on it."""
    code = (
        "import resource; from bayesepi.cli import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)); main()"
    )
    job = ["forecast", "--example", "sars-2003", "--model", "baseline", "--out", tmp_path / "new"]
    process = run_python("-c", code, *job)
    assert process.returncode == 2
    assert "Cannot write into" in process.stderr
    assert not list(tmp_path.glob("new/*"))
