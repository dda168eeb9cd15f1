"""Tables as Parquet, and progress where there is no terminal."""

import logging

import pandas as pd
import pytest
from helpers import places, wave

from bayesepi.cli.progress import progress, time_left
from bayesepi.cli.writing.tables import ParquetFile


@pytest.mark.slow
def test_parquet_holds_what_csv_does_and_takes_its_place(cli, tmp_path):
    places(**{"01": wave(), "=b": wave(seed=1)}).to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "out"
    run = ["forecast", tmp_path / "in.csv", "--out", out, "--model", "baseline"]
    assert cli(*run, "--threshold", 9).exit_code == 0
    texts = {path.stem: pd.read_csv(path, dtype={"location": str}) for path in out.glob("*.csv")}
    (out / "mine.csv").write_text("kept")
    assert cli(*run, "--format", "parquet").exit_code == 0
    assert [path.name for path in out.glob("*.csv")] == ["mine.csv"]
    assert {path.stem for path in out.glob("*.parquet")} == texts.keys() - {"threshold"}
    for path in out.glob("*.parquet"):
        found, text = pd.read_parquet(path), texts[path.stem]
        assert list(found) == list(text)
        assert set(found["location"]) == {"01", "=b"}
        pd.testing.assert_frame_equal(
            *(t[list(found.select_dtypes("number"))] for t in (found, text))
        )
        if "date" in found:
            assert found["date"].astype(str).tolist() == text["date"].tolist()
    assert cli(*run).exit_code == 0
    assert not list(out.glob("*.parquet"))


def test_an_unknown_format_is_refused_before_any_work(cli, tmp_path):
    result = cli("forecast", "--example", "sars-2003", "--out", tmp_path, "--format", "xlsx")
    assert result.exit_code == 2
    assert "csv, parquet" in result.stderr


def test_the_time_left_goes_by_the_work_done_since_a_stage_began():
    assert time_left(60, 0, 0.25) == "25%, about 3 min left"
    assert time_left(10, 0.5, 0.6) == "60%, about 40 s left"
    assert time_left(0.1, 0, 0.5) == time_left(60, 0.5, 0.5) == time_left(60, 0, 1) == ""


def test_a_long_stage_prints_a_line_every_half_minute(capsys):
    with progress(quiet=False):
        for done in range(10):
            given = {"msg": "Sampling", "levelno": logging.INFO, "done": done, "total": 10}
            logging.getLogger("bayesepi").handle(
                logging.makeLogRecord(given | {"created": 10 * done})
            )
    assert capsys.readouterr().err.splitlines() == [
        "Sampling",
        "Sampling: 30%, about 70 s left",
        "Sampling: 60%, about 40 s left",
        "Sampling: 90%, about 10 s left",
    ]


def test_a_stratum_named_like_a_date_stays_text(tmp_path):
    file = ParquetFile(tmp_path / "table.parquet")
    file.add(pd.DataFrame({"has_onset_date": ["yes"], "lower_date": [None]}))
    file.add(pd.DataFrame({"has_onset_date": ["no"], "lower_date": [pd.Timestamp("2024-03-01")]}))
    file.close()
    assert pd.read_parquet(file.path).iloc[1].map(str).tolist() == ["no", "2024-03-01"]
