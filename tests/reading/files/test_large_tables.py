"""Large files: read in blocks, and refused before the work."""

import pandas as pd
import pytest

import bayesepi as be
from bayesepi.counts import limits
from bayesepi.reading.files import delimited, sources

DATES = pd.date_range("2020-01-01", periods=60).strftime("%Y-%m-%d")
LINES = [f'{date},"Place ""{n}"", x", {n}' for n in range(30) for date in DATES]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "odd", ["", "# A comment", "date,location,new", "2020-03-01,Short", '2020-03-01,"Two\nlines",4']
)
def test_blocks_give_the_cells_and_row_numbers_that_rows_do(tmp_path, monkeypatch, ending, odd):
    lines = ["A title", "", "date,location,new", *LINES[:1200], odd, *LINES[1200:]]
    (tmp_path / "a.csv").write_bytes(ending.join(lines).encode())
    by_rows = sources.load_table(tmp_path / "a.csv").cells
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 2**12)
    blocks = []
    pd.testing.assert_frame_equal(
        sources.load_table(tmp_path / "a.csv", watch=blocks.append).cells, by_rows
    )
    assert len(blocks) > 5


@pytest.mark.parametrize(("limit", "size"), [("LOCATIONS", 10), ("TABLE_CELLS", 5000)])
def test_a_limit_stops_the_reading_where_it_is_passed(tmp_path, monkeypatch, limit, size):
    (tmp_path / "a.csv").write_text("\n".join(["date,location,new", *LINES, "2020-01-01,a,1,2"]))
    monkeypatch.setattr(sources, "_BLOCK_CELLS", 300)
    with pytest.raises(be.InputError, match="Row 1802 has 4 cells"):
        be.read_counts(tmp_path / "a.csv")
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(be.InputError, match="over the limit"):
        be.read_counts(tmp_path / "a.csv")
