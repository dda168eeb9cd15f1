import json
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import curve_named, daily, places, wave

import bayesepi as be
from bayesepi.inference import running
from bayesepi.inference.monitoring import Tally
from bayesepi.inference.parallel import cluster, workers
from bayesepi.results import batches

TABLE = places(a=wave(), b=wave(seed=1), c=wave(seed=2))
pytestmark = pytest.mark.slow


def forecast_of(table, model="logistic", location="b", **options):
    return be.fit(table, model, draws=20, **options).forecast().draws(location=location)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_draws_depend_on_neither_company_order_nor_cores():
    alone = forecast_of(TABLE.query("location == 'b'"), jobs=1)
    assert forecast_of(TABLE[::-1], jobs=2).equals(alone)
    assert forecast_of(TABLE, "trend").equals(forecast_of(TABLE[::-1], "trend"))


def test_a_failed_location_is_recorded_and_the_rest_are_written(cli, tmp_path):
    places(good=wave(), zeros=[0] * 40, short=[4, 2]).to_csv(tmp_path / "in.csv", index=False)
    result = cli("forecast", tmp_path / "in.csv", "--out", tmp_path, "--model", "baseline")
    records = json.loads((tmp_path / "run.json").read_text())["locations"]
    assert result.exit_code == 1
    assert {name: record["status"] for name, record in records.items()} == {
        "good": "ok",
        "zeros": "failed",
        "short": "failed",
    }
    assert "zero" in records["zeros"]["reason"]
    assert set(pd.read_csv(tmp_path / "forecast.csv")["location"]) == {"good"}


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_output_and_resumes(cli, tmp_path, monkeypatch, stop):
    TABLE.to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "out"
    arguments = [
        "forecast",
        tmp_path / "in.csv",
        "--out",
        out,
        "--model",
        "logistic",
        "--draws",
        "500",
        "--jobs",
        "1",
    ]
    default_interrupt = {
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    }
    with subprocess.Popen(
        [sys.executable, "-m", "bayesepi", *arguments], **default_interrupt
    ) as process:
        wait_for(lambda: list(out.glob(".progress/*.npz")))
        process.send_signal(stop)
        assert process.wait(20) == (130 if stop == signal.SIGINT else -stop)
    assert [path.name for path in out.iterdir()] == [".progress"]
    finished, sampled, sample = len(list(out.glob(".progress/*.npz"))), [], workers.sample
    monkeypatch.setattr(workers, "sample", lambda *given: sampled.append(given) or sample(*given))
    assert cli(*arguments).exit_code == 0
    assert len(sampled) == 3 - finished
    assert not (out / ".progress").exists()


def test_a_run_removes_only_its_own_checkpoints(cli, tmp_path):
    TABLE.to_csv(tmp_path / "in.csv", index=False)
    be.fit(TABLE, "logistic", draws=20, seed=1, checkpoints=tmp_path / ".progress")
    interrupted = set(tmp_path.glob(".progress/*"))
    options = ["--model", "logistic", "--draws", 20, "--out", tmp_path]
    assert cli("forecast", tmp_path / "in.csv", *options).exit_code == 0
    assert set(tmp_path.glob(".progress/*")) == interrupted != set()


def test_a_checkpoint_that_cannot_be_written_is_a_clear_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(be.InputError, match="Cannot write a checkpoint"):
        be.fit(TABLE, "logistic", draws=20, checkpoints=tmp_path / "file")


def test_checkpoints_are_not_reused_for_an_edited_curve(tmp_path):
    def size(skew, **options):
        return be.fit(daily(wave(25)), curve_named("edited", skew), draws=20, **options).draws(
            "size"
        )

    before = size(1, checkpoints=tmp_path)
    assert np.array_equal(size(1, checkpoints=tmp_path), before)
    assert len(list(tmp_path.iterdir())) == 1
    after = size(3, checkpoints=tmp_path)
    assert not np.array_equal(after, before)
    assert np.array_equal(after, size(3))


@pytest.fixture
def dask(tmp_path):
    """A scheduler's address, its process, and a way to start a worker."""
    address, processes = tmp_path / "scheduler.json", []
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*command):
        whole = [sys.executable, "-m", "dask", *command, *local, "--scheduler-file", address]
        processes.append(subprocess.Popen(whole, stderr=subprocess.DEVNULL))
        return processes[-1]

    try:
        scheduler = start("scheduler", "--port", "0")
        wait_for(lambda: address.exists() and address.read_text().endswith("}"))
        add_worker = partial(start, "worker", "--nthreads", "1", "--no-nanny")
        yield json.loads(address.read_text())["address"], scheduler, add_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_gives_the_local_draws(dask):
    address, _, add_worker = dask
    add_worker(), add_worker()
    assert forecast_of(TABLE, "auto", scheduler=address).equals(forecast_of(TABLE, "auto"))


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_run_that_loses_its_workers_says_so_stops_and_keeps_what_finished(
    dask, lost, cli, tmp_path, monkeypatch
):
    address, scheduler, add_worker = dask
    victim, write = {"worker": add_worker(), "scheduler": scheduler}[lost], running.write_checkpoint

    def write_then_lose(*given):
        write(*given)
        victim.kill()
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 2)

    monkeypatch.setattr(running, "write_checkpoint", write_then_lose)
    TABLE.to_csv(tmp_path / "in.csv", index=False)
    arguments = ["forecast", tmp_path / "in.csv", "--out", tmp_path, "--model", "logistic"]
    result = cli(*arguments, "--scheduler", address)
    assert result.exit_code == 1
    assert "has no worker. Waiting 2 seconds" in result.stderr
    assert "failed for b, c" in result.stderr
    assert set(pd.read_csv(tmp_path / "forecast.csv")["location"]) == {"a"}
    resumed = cli(*arguments)
    assert resumed.exit_code == 0
    assert "1 of 3 fits were already done" in resumed.stderr


def files_of(cli, folder, *options):
    """Each table, the saved fit's forecast, and what was said on the way."""
    TABLE.to_csv(folder / "in.csv", index=False)
    run = ["forecast", folder / "in.csv", "--out", folder / "out", "--model", "baseline", "--total"]
    result = cli(*run, *options)
    assert result.exit_code == 0
    found = {path.name: path.read_text() for path in (folder / "out").glob("*.csv")}
    saved = be.load(folder / "out" / "fit.nc").forecast().quantiles().to_csv()
    return found | {"saved": saved}, result.stderr


def test_threads_processes_and_dask_write_the_same_files(cli, dask, tmp_path, monkeypatch):
    address, _, add_worker = dask
    add_worker()
    expected, _ = files_of(cli, tmp_path, "--jobs", 1)
    monkeypatch.setattr(batches, "MANY_LOCATIONS", 2)
    monkeypatch.setattr(batches, "_work_out", lambda *_: pytest.fail("It was done here."))
    assert files_of(cli, tmp_path, "--jobs", 2)[0] == expected
    assert files_of(cli, tmp_path, "--scheduler", address)[0] == expected


def test_once_the_workers_are_lost_the_rest_of_the_locations_are_done_here(
    cli, dask, tmp_path, monkeypatch
):
    address, _, add_worker = dask
    worker, finish = add_worker(), Tally.finish
    expected, _ = files_of(cli, tmp_path, "--jobs", 1)

    def finish_then_lose(*given):
        finish(*given)
        worker.kill()
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 2)

    monkeypatch.setattr(batches, "MANY_LOCATIONS", 2)
    monkeypatch.setattr(Tally, "finish", finish_then_lose)
    found, said = files_of(cli, tmp_path, "--scheduler", address)
    assert found == expected
    assert "one core does the rest" in said
