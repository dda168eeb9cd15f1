"""Every command and code sample in the manual runs, with few draws, on the made-up files."""

import re
import runpy
import shlex
import shutil
from functools import partial
from pathlib import Path

import pymc
import pytest

import bayesepi as be
from bayesepi.cli.flags import OPTIONS

ROOT, DRAWS = Path(__file__).parents[1], 20
PAGES = {
    path.name: re.findall(r"^```(\w*)\n(.*?)^```", path.read_text("utf-8"), re.S | re.M)
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
}
# These register a model of their own, or need a hub, and each has its own test.
ELSEWHERE = {"architecture.md", "hubs.md"}


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    runpy.run_path(str(ROOT / "docs" / "examples.py"))["write"](folder)
    (folder / "out").mkdir()
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(name for name in PAGES.keys() - ELSEWHERE if PAGES[name]))
def test_its_samples_run(page, examples, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(examples, tmp_path / "work"))
    for name in ("fit", "backtest"):
        monkeypatch.setattr(be, name, partial(getattr(be, name), draws=DRAWS))
    quickly = {"draws": DRAWS, "tune": 0, "chains": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    monkeypatch.setattr(
        pymc,
        "sample",
        partial(
            pymc.sample,
            nuts_sampler="pymc",
            nuts={"max_treedepth": 2, "early_max_treedepth": 2},
            **quickly,
        ),
    )
    if page == "outputs.md":
        be.fit(be.example("sars-2003"), "logistic").save("out/fit.nc")
    names = {"be": be, "__name__": "sample"}
    for kind, block in PAGES[page]:
        assert kind in ("", "python", "toml", "text", "sh")
        if kind == "python":
            exec(block, names)
        elif kind == "toml":
            Path("weekly.toml").write_text(block, encoding="utf-8")
        for line in block.replace("\\\n", "").splitlines() if not kind else ():
            program, *arguments = shlex.split(line, comments=True)
            result = cli(*arguments, *["--draws", DRAWS] * ("draws" in OPTIONS[arguments[0]]))
            assert (program, result.exit_code) == ("bayesepi", 0), result.output
