import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from helpers import places, wave

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="It uses killpg.")]


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_as_the_workers_start_ends_quietly(tmp_path, presses):
    places(**{f"p{n}": wave(seed=n) for n in range(26)}).to_csv(tmp_path / "in.csv", index=False)
    command = [sys.executable, "-m", "bayesepi", "forecast", tmp_path / "in.csv", "--quiet"]
    command += ["--model", "baseline", "--draws", "20", "--jobs", "2", "--out", tmp_path / "out"]
    command += ["--no-nowcast"]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while len(process.children()) < 2:  # The first only tracks semaphores.
                assert process.poll() is None
                time.sleep(0.05)
            for _ in range(presses):
                time.sleep(0.4)
                os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
            messages = process.communicate(timeout=120)[1]
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    said = [line for line in messages.splitlines() if not line.startswith("warning: p")]
    assert said == ["Stopped. No file is left half written."]
    assert not list((tmp_path / "out").iterdir())
