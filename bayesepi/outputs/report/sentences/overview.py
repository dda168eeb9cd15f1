"""The answer for many locations together, in plain sentences."""

from collections import Counter

import numpy as np

from bayesepi.errors import listed
from bayesepi.outputs.report.cautions import (
    NO_DOUBT,
    of_track_record,
    verdict,
)
from bayesepi.outputs.report.contents import Contents
from bayesepi.outputs.report.place import Place
from bayesepi.outputs.report.sentences import answer, evidence, streams
from bayesepi.outputs.report.tags import TAGS, Tag
from bayesepi.outputs.report.words import Line, capital, day, period, with_interval

_MOST_NAMED = 3
# By direction.
_REST = {
    "shrinking": "shrinking, or probably so",
    "level": "without a clear trend",
    "unclear": "unclear",
    "quiet": "too quiet to tell",
}


def likelihood_of_growth(place: Place) -> float:
    """To sort by. Where many chances are 1, the faster growth comes first."""
    if place.is_quiet:
        return -1
    return round(place.chance, 2) + 0.004 * float(np.tanh(place.latest["growth_rate"]["median"]))


def likeliest_first(contents: Contents) -> list[Place]:
    return sorted(contents.places.values(), key=likelihood_of_growth, reverse=True)


def whole_of(contents: Contents) -> Place | None:
    """The location that is the sum of all the others, if there is one."""
    parts = {part for names in contents.totals.values() for part in names}
    tops = [place for name, place in contents.places.items() if name not in parts]
    return tops[0] if len(tops) == 1 and tops[0].series.location in contents.totals else None


def overall_answer(contents: Contents) -> list[Line]:
    """In the order of one location's answer. Totals are not counted beside their parts."""
    total, ordered = whole_of(contents), likeliest_first(contents)
    parts = _parts(contents, ordered)
    if total is None:
        lines = [_growing(parts, "Growing"), _rising(parts)]
    else:
        (trend, moving), (_, expected) = answer.growth(total), answer.expected(total)
        lines = [
            (trend, f"{total.name}: {moving}"),
            ("Expect", expected),
            *answer.thresholds(total),
        ]
        lines.append(_growing(parts, "Where"))
    if turning := [p for p in parts if p.turn is not None and p.direction == "growing"]:
        text = f"The forecast turns down within a month for {_named([p.name for p in turning], [])}"
        reasons = {answer.why_it_turns(place) for place in turning}
        lines.append(("But", f"{text}, {reasons.pop()}." if len(reasons) == 1 else f"{text}."))
    if any(map(streams.effects, parts)):
        lines += streams.effects_line(streams.shared_effects([p.summary for p in parts]))
    lines += _where_to_look(ordered)
    unreliable = [place for place in (total, *parts) if place and place.is_unreliable]
    if (total and total.is_unreliable) or 2 * len(unreliable) > len(parts):
        lines.insert(0, ("Unreliable", f"For {unreliable[0].name}: {verdict(unreliable[0])}"))
    doubts = " ".join([*contents.doubts, *_doubts(contents, ordered)])
    return [*lines, ("Doubts", doubts or NO_DOUBT)]


def _where_to_look(places: list[Place]) -> list[Line]:
    """Alerts, and what is new since the last run."""
    phrases = {
        "Unusually high": [place.name for place in places if place.alert],
        "New warnings": [f"{p.name} ({p.new_tags[0].text})" for p in places if p.new_tags],
        "Changed": [
            f"{place.name} (now {place.trend.lower()})"
            for place in places
            if evidence.has_changed(place)
        ],
    }
    sentences = [f"{title}: {listed(names, 4)}." for title, names in phrases.items() if names]
    if any(place.earlier for place in places) and not sentences:
        sentences = ["No alert, new warning or change of direction since the last run."]
    return [("Look first", " ".join(sentences))] * bool(sentences)


def overall_evidence(contents: Contents) -> list[Line]:
    return [
        *evidence.track_record(contents.evidence.track_record),
        *evidence.since_last_run_overall(_parts(contents, likeliest_first(contents))),
        *evidence.run_changes(contents),
    ]


def _parts(contents: Contents, places: list[Place]) -> list[Place]:
    return [place for place in places if place.series.location not in contents.totals]


def _growing(places: list[Place], heading: str) -> Line:
    tally = Counter(place.direction for place in places)
    names = [place.name for place in places if place.direction == "growing"]
    text = f"{capital(places[0].noun)} are growing (70% likely or more) in "
    text += f"{_how_many(len(names))} of {len(places):,}"
    text += f": {listed(names, _MOST_NAMED)}." if names else "."
    if rest := [f"{tally[key]:,} {label}" for key, label in _REST.items() if tally[key]]:
        text += f" {'The rest' if names else 'Instead'}: {'; '.join(rest)}."
    return capital(f"{_how_many(len(names))} growing") if heading == "Growing" else heading, text


def _how_many(count: int) -> str:
    return f"{count:,}" if count else "none"


def _rising(places: list[Place]) -> Line:
    known = [place for place in places if np.isfinite(place.last_period[1])] or places[:1]
    rises = np.array([place.weeks[0]["median"] - place.last_period[1] for place in known])
    count = int((rises > 0).sum())
    most = (
        known[rises.argmax()] if count else max(known, key=lambda place: place.weeks[0]["median"])
    )
    text = f"A rise is expected next period in {_how_many(count)} of {len(known):,}"
    ends = [(place.coming[-1], place.last_period[1]) for place in known if len(place.coming) > 1]
    if ends:
        later = sum(week["median"] > now for week, now in ends)
        until = day(max(week["date"] for week, _ in ends))
        text += f". By {until}, {_how_many(later)} should be higher than now"
    text += ". "
    text += f"{'The largest rise' if count else 'The most'} is in {most.name}: about "
    if (week := most.weeks[0]) in most.too_wide:
        return "Expect", text.removesuffix(": about ") + ", whose band is too wide to give."
    text += f"{with_interval(week, most.roughly)} "
    text += period(week, most.series.is_stock)
    if np.isfinite(most.last_period[1]):
        text += f", from {'an estimated ' * most.is_incomplete}{most.exactly(most.last_period[1])}"
    return "Expect", f"{text}."


def _doubts(contents: Contents, places: list[Place]) -> list[str]:
    tagged: dict[Tag, list[str]] = {tag: [] for tag in TAGS.values()}
    for place in places:
        for tag in place.tags:
            tagged[tag].append(place.name)
    sentences = [
        tag.sentence.format(_named(names, places)) for tag, names in tagged.items() if names
    ]
    if failures := contents.failures:
        names, reasons = list(map(contents.labels.name, failures)), set(failures.values())
        why = f" {capital(reasons.pop())}" if len(reasons) == 1 else ""
        sentences.insert(0, f"There is no forecast for {_named(names, [])}.{why}")
    return sentences + list(map(str, of_track_record(contents.evidence.track_record)))


def _named(names: list[str], among: list[Place]) -> str:
    if len(names) <= _MOST_NAMED:
        return listed(names)
    return "all of them" if len(names) == len(among) else f"{len(names):,} of them"
