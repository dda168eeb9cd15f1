"""Findings in a word or two, for a table of locations."""

from typing import NamedTuple


class Tag(NamedTuple):
    text: str
    # With a place for the locations' names.
    sentence: str


CHECK_THE_COUNTS = Tag("check the counts", "The counts need checking for {}.")
_ROUGH = Tag("rough trend", "The trend is only roughly known for {}.")
_PRIORS = Tag("rests on a prior", "An assumption (a prior) weighs heavily on the answer for {}.")
# By code, the weightiest first. Any other warning is of reading.
TAGS = {
    "not-converged": Tag("unreliable", "The fit failed its checks for {}."),
    "misfit": Tag("model does not suit", "The model does not suit the counts for {}."),
    "sudden-fall": Tag("may be incomplete", "The last counts may be incomplete for {}."),
    "sudden-rise": Tag("sudden rise", "The last counts rise abruptly for {}."),
    "stuck": Tag("stuck feed", "The last counts repeat earlier ones for {}."),
    "abrupt-change": Tag("abrupt change", "The trend has changed abruptly for {}."),
    "against-counts": Tag("counts disagree", "The model goes against the last counts for {}."),
    "outlier": Tag("counts set aside", "Recent counts were set aside as outliers for {}."),
    "part-stopped": Tag("a part stopped", "A part has stopped reporting in {}."),
    "few-recent": Tag("counts missing", "Most recent counts are missing for {}."),
    "reports-slowed": Tag("reports slowed", "Reports have abruptly slowed for {}."),
    "rough-nowcast": Tag("rough nowcast", "The nowcast is rough for {}."),
    "population-reached": Tag("at the population", "The forecast reaches the population of {}."),
    "cadence": Tag("fewer reports", "Reports now come less often for {}."),
    "nowcast": Tag(
        "nowcast", "Reports are still coming in for {}, so the latest counts are estimates."
    ),
    "streams-disagree": Tag("streams disagree", "One stream contradicts the others for {}."),
    "reading": CHECK_THE_COUNTS,
    "out-of-date": Tag("out of date", "The counts are out of date for {}."),
    "too-wide": Tag("band too wide", "The forecast is too wide to act on for {}."),
    "short-series": Tag("short series", "There are under two weeks of counts for {}."),
    "small-counts": Tag(
        "small counts", "Counts are so small for {} that chance can move the trend."
    ),
    "rough-rt": _ROUGH,
    "disputed-growth": _ROUGH,
    "disputed-rt": _ROUGH,
    "forecast-disagrees": Tag("forecast disagrees", "The forecast goes against the trend for {}."),
    "size-unsure": Tag("final size unsure", "The final size is unsure for {}."),
    "infectious-period": Tag("infectious period", "The infectious period is implausible for {}."),
    "prior-decides": _PRIORS,
    "prior-conflict": _PRIORS,
    "effects-confounded": Tag("effects mixed", "The measures' effects cannot be separated for {}."),
    "effect-unknown": Tag("an effect unknown", "An effect rests on its prior for {}."),
    "missed": Tag("missed last time", "The last forecast missed for {}."),
    "series-changed": Tag(
        "series changed", "The series has changed for {}, so the last forecast is not scored."
    ),
}
# These notes are shown beside the verdict, as warnings are.
NOTES_IN_DOUBTS = {
    "nowcast",
    "short-series",
    "small-counts",
    "forecast-disagrees",
    "series-changed",
}
