"""The former home of `Periods`, until its importers follow it."""

from bayesepi.results.predictions.periods import Periods as Periods
