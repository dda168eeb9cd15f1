import pandas as pd
import pytest

import bayesepi as be

TABLE = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=4), "travel": [2, 1, 0, 3]})


@pytest.mark.parametrize(
    ("column", "values", "local", "note"),
    [
        ("new_local", [5, 6, 7, 4], [5, 6, 7, 4], "apart from the imported"),
        ("new_cases", [1, 6, 7, 4], [1, 6, 7, 4], "apart from the imported"),
        ("new_cases", [5, 6, 7, 4], [3, 5, 7, 1], "read as including"),
    ],
)
def test_the_counts_become_the_local_cases(column, values, local, note):
    counts = be.read_counts(TABLE.assign(**{column: values}), imports="travel")
    assert counts["all"].values.tolist() == local
    assert counts["all"].companions["imports"].values.tolist() == [2, 1, 0, 3]
    assert note in " ".join(counts.notes)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TABLE.assign(new=5), {"imports": "abroad"}, "no column 'abroad'"),
        (
            TABLE.assign(new=5),
            {"imports": "travel", "value": "travel"},
            "a column of counts beside",
        ),
        (TABLE.assign(active=5), {"imports": "travel"}, "active cases"),
    ],
)
def test_imports_that_cannot_be_used_say_why(table, options, cause):
    with pytest.raises(be.InputError, match=cause):
        be.read_counts(table, **options)
