import json
import os
import re
import shutil

import pandas as pd
import pytest
from helpers import EXAMPLE, QUICK, run_python

import bayesepi as be
from bayesepi.files import replace_together
from bayesepi.inference.parallel import workers
from bayesepi.modelling.process import ProcessProblem
from bayesepi.outputs.report.pages import fit as pages


def header(path):
    return path.read_text().splitlines()[0]


def test_forecast_writes_the_documented_files(main_job):
    result, out = main_job
    assert result.exit_code == 0
    assert str(out / "report.html") in result.stdout
    for name in ("forecast", "fitted", "expected"):
        assert header(out / f"{name}.csv") == "location,date,target,quantile,value"
    assert header(out / "summary.csv").startswith(
        "location,parameter,phase,mean,sd,lower,median,upper"
    )
    assert header(out / "rt.csv").startswith("location,date,quantile,value")
    assert {"r0", "final_size"} <= set(pd.read_csv(out / "summary.csv")["parameter"])
    assert pd.read_csv(out / "forecast.csv")["date"].agg(["min", "max"]).tolist() == [
        "2020-02-09",
        "2020-03-07",
    ]
    assert set(pd.read_csv(out / "hubverse.csv")["reference_date"]) == {"2020-02-15"}
    run = json.loads((out / "run.json").read_text())
    assert {"versions", "seed", "options"} <= run.keys()
    assert {"status", "reason", "rhat_max", "ess_bulk_min", "divergences"} <= run["locations"][
        "China except Hubei"
    ].keys()


@pytest.mark.slow
def test_compare_and_backtest(cli, tmp_path):
    options = [*EXAMPLE, "--out", tmp_path, "--draws", QUICK, "--model", "logistic"]
    assert (
        cli(
            "compare", *options, "--model", "front-skewed", "--prior", "skew=lognormal(0, 0.5)"
        ).exit_code
        == 0
    )
    assert header(tmp_path / "comparison.csv").startswith(
        "location,model,elpd_loo,se,elpd_diff,dse,weight"
    )
    assert pd.read_csv(tmp_path / "comparison.csv")["elpd_loo"].is_monotonic_decreasing
    assert json.loads((tmp_path / "run.json").read_text())["options"]["horizon"] == 28
    assert cli("backtest", *options, "--origins", "2", "--horizon", "7").exit_code == 0
    assert set(pd.read_csv(tmp_path / "backtest.csv")["model"]) == {"logistic", "baseline"}


@pytest.mark.slow
def test_options_reach_the_model_and_scenarios_are_written(cli, tmp_path):
    options = [
        "--model",
        "renewal",
        "--delay",
        "none",
        "--set",
        "weekdays=false",
        "--phases",
        "weekly",
        "--pooling",
        "shared",
    ]
    assert (
        cli(
            "forecast",
            *EXAMPLE,
            *options,
            "--scenario",
            "transmission=0.5",
            "--draws",
            20,
            "--out",
            tmp_path,
            "--quiet",
        ).stdout
        == ""
    )
    assert be.load(tmp_path / "fit.nc").model == be.Renewal(
        delay="none", weekdays=False, phases=be.Phases("weekly", "shared")
    )
    assert pd.read_csv(tmp_path / "averted.csv")["lower"][0] > 0


def test_inspect_prints_counts_and_keeps_notes_apart(cli):
    result = cli("inspect", "--example", "sars-2003")
    assert result.stdout.splitlines()[:3] == [
        "location,date,value",
        "Hong Kong,2003-03-17,",
        "Hong Kong,2003-03-18,28",
    ]
    assert "opening balance" in result.stderr


def test_listings(cli):
    assert "front-skewed" in cli("models").stdout
    assert "isolation_rate ~" in cli("models", "ccdc-1").stdout
    assert "china-2020" in cli("examples").stdout


@pytest.mark.parametrize("arguments", [["--help"], ["inspect", "--example", "us-2020"]])
def test_quick_commands_import_neither_pymc_nor_numba(arguments):
    result = run_python("-X", "importtime", "-m", "bayesepi", *arguments)
    assert result.returncode == 0
    assert not re.search(r"\| +(pymc|numba)\b", result.stderr)
    assert re.search(r"\| +typer\b", result.stderr)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ("5 9 7 8 6", ["--value", "deaths"], "no column 'deaths'"),
        ("5 9 many 8 6", [], "'many'"),
        ("5 9 7", [], "at least 5"),
        ("0 0 0 0 0 0", [], "is zero"),
        ("5 9 7 8 6", ["--model", "logistc"], "Did you mean 'logistic'"),
        ("5 9 7 8 6", ["--prior", "speed=normal(0,1)"], "no prior named 'speed'"),
        ("5 9 7 8 6", ["--model", "logistic", "--prior", "rate=flat()"], "no prior distribution"),
        ("5 9 7 8 6", ["--model", "logistic", "--phases", "weekly"], "no option 'phases'"),
        (
            "5 9 7 8 6",
            ["--model", "logistic", "--scenario", "transmission=0"],
            "no transmission to change",
        ),
        ("5 9 7 8 6", ["--generation-time", "gamma(mean=0,sd=1)"], "above 0"),
        ("5 9 7 8 6", ["--horizon", "100000"], "over the limit"),
        ("5 9 7 8 6", ["--until", "soon"], "needs a date"),
        ("5 9 7 8 6", ["--only", "Mars"], "no location 'Mars'"),
        ("5 9 7 8 6", ["--disease", "dragonpox"], "no disease"),
        ("5 9 7 8 6", ["--draws", "0"], "--draws"),
    ],
)
def test_bad_input_exits_2_with_one_message_before_sampling(
    cli, tmp_path, monkeypatch, values, options, cause
):
    monkeypatch.setattr(workers, "sample", lambda *_: pytest.fail("It began to sample."))
    (tmp_path / "in.csv").write_text(
        "date,new\n" + "".join(f"2020-01-0{n},{v}\n" for n, v in enumerate(values.split(), 1))
    )
    result = cli("forecast", tmp_path / "in.csv", "--out", tmp_path / "out", *options)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_a_failed_run_leaves_earlier_output_whole(cli, main_job, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in main_job[1].iterdir()}
    monkeypatch.setattr(pages, "fit_page", full_disk)
    assert (
        "No space left"
        in cli("forecast", *EXAMPLE, "--model", "baseline", "--out", main_job[1]).stderr
    )
    assert {path: path.read_bytes() for path in main_job[1].iterdir()} == before


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("blocked", ["summary.csv", "expected.csv", "run.json"])
def test_a_folder_in_a_files_place_changes_nothing(cli, main_job, tmp_path, blocked):
    out = shutil.copytree(main_job[1], tmp_path / "out")
    (out / blocked).unlink()
    (out / blocked / "inner").mkdir(parents=True)
    before = contents(out)
    result = cli("forecast", *EXAMPLE, "--model", "baseline", "--out", out)
    assert result.exit_code == 2
    assert str(out / blocked) in result.stderr
    assert contents(out) == before
    assert (out / blocked / "inner").is_dir()


@pytest.mark.parametrize("fault", [PermissionError(13, "Permission denied"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", range(7))
def test_a_fault_at_any_move_changes_nothing(tmp_path, monkeypatch, fault, failing):
    """On Windows, a file that is open elsewhere cannot be moved."""
    for folder, names in (("out", "abz"), ("new", "abcd")):
        (tmp_path / folder).mkdir()
        for name in names:
            (tmp_path / folder / name).write_text(folder)
    before, move, moves = contents(tmp_path / "out"), os.replace, iter(range(99))

    def replace(source, target):
        if next(moves) == failing:
            raise fault
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(be.InputError if isinstance(fault, OSError) else KeyboardInterrupt):
        replace_together(tmp_path / "new", tmp_path / "out", list("abcd"), ["z"])
    assert contents(tmp_path / "out") == before


@pytest.mark.slow
def test_forecast_prepares_and_simulates_the_past_once(cli, tmp_path, monkeypatch):
    calls = []
    for kind, name in ((ProcessProblem, "__init__"), (ProcessProblem, "fitted")):
        method = getattr(kind, name)
        monkeypatch.setattr(
            kind, name, lambda *given, m=method: calls.append(m.__name__) or m(*given)
        )
    options = ["--model", "logistic", "--prior", "rate=lognormal(-1, 1)", "--draws", 20]
    assert cli("forecast", *EXAMPLE, *options, "--out", tmp_path).exit_code == 0
    assert calls == ["__init__", "fitted"]
    assert be.load(tmp_path / "fit.nc").model == be.Logistic(priors={"rate": "lognormal(-1, 1)"})
