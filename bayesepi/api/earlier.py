"""An earlier run's saved fit, set against newer counts."""

from os import PathLike
from pathlib import Path

from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.outputs.storage.loading import saved_forecasts
from bayesepi.results.evidence.changes import Changes, changes_since


def changes_from(previous: str | PathLike[str], counts: Counts) -> Changes:
    """`previous` is a run's folder, or its fit.nc."""
    path = Path(previous, "fit.nc") if Path(previous).is_dir() else Path(previous)
    if not path.is_file():
        raise InputError(
            f"There is no earlier fit at {path}. Give `previous=` the folder of an "
            "earlier forecast, or leave it out of a first run."
        )
    with saved_forecasts(path) as earlier:
        return changes_since(earlier, counts)
