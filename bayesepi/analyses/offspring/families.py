"""Offspring, from a table of their numbers, of clusters' sizes, or of who infected whom."""

from dataclasses import replace

import numpy as np

from bayesepi.analyses.answer import ALL
from bayesepi.analyses.offspring.model import Families
from bayesepi.errors import InputError, listed
from bayesepi.reading import headers
from bayesepi.reading.case_lists import UNKNOWN, CaseList
from bayesepi.reading.values.cells import share_passing
from bayesepi.reading.values.numbers import looks_like_number

_OFFSPRING = ("secondary cases", "offspring", "secondary infections", "secondary")
_SIZES = ("size", "cluster size", "chain size", "outbreak size")
_WEIGHTS = ("count", "n", "frequency", "freq")
# Of this many rows, some would have no offspring, unless such rows were left out.
_ENOUGH_FOR_A_ZERO = 10
# With more of a list's cases than this lacking an infector, links were probably missed.
_MOST_UNLINKED = 0.25
# Stands for the age of a case with no date, which is taken to have finished infecting.
_LONG_AGO = 1000


def read_families(
    cases: CaseList,
    value: str | None,
    clusters: str | None,
    infector: str | None,
    case_id: str | None,
) -> tuple[dict[str, Families], np.datetime64 | None]:
    """All together and then each group's, with the last day watched if there are dates."""
    named = clusters or value
    column = cases.table.column(named) if named else cases.find([*_OFFSPRING, *_SIZES, "value"])
    parents = cases.infectors(infector, case_id) if infector or column is None else None
    if parents is None and column is None:
        raise InputError(
            f"No column holds offspring; there are {listed(cases.table.cells)}. Give "
            "secondary_cases (`value=` names another), clusters' size (`cluster_size=`), or each "
            "case's id and infector (`case_id=` and `infector=`)."
        )
    are_clusters = parents is None and (bool(clusters) or column == cases.find(_SIZES))
    onsets = None if are_clusters else cases.case_days()
    if onsets is None and (dated := {"start", "until", "as_of"} & cases.options.keys()):
        raise InputError(f"`{dated.pop()}=` needs a date for each case. Leave it out.")
    first, last = cases.span(onsets) if onsets is not None else (-np.inf, np.inf)
    days = onsets if onsets is not None else np.full(len(cases.groups), np.nan)
    is_kept = cases.chosen & ~(days < first) & ~(days > last)
    if parents is None:
        if (days > last).any():
            raise InputError(
                f"{column!r} holds each case's offspring to the list's end, so it cannot be cut at "
                "an earlier date. Leave out `until=` and `as_of=`, or give each case's infector."
            )
        offspring, weights = _numbers(cases, str(column), are_clusters)
    else:
        is_link = (parents >= 0) & ~(days > last)
        offspring = np.bincount(parents[is_link], minlength=len(parents)).astype(float)
        weights = np.ones(len(parents))
        _check_links(cases, parents[is_kept], days[parents[is_link]] > days[is_link])
    is_kept &= np.isfinite(offspring) & (weights > 0)
    if not is_kept.any():
        raise InputError("No row has a number to fit. Check `value=` and `where=`.")
    ages = np.nan_to_num(last - days, nan=_LONG_AGO).clip(max=_LONG_AGO)
    groups = {ALL: is_kept} | {n: is_kept & (cases.groups == n) for n in np.unique(cases.groups)}
    families = {}
    for name, rows in ((name, rows) for name, rows in groups.items() if rows.any()):
        distinct, index = np.unique([offspring[rows], ages[rows]], axis=1, return_inverse=True)
        one = Families(distinct[0], np.bincount(index.ravel(), weights[rows]), are_clusters)
        one.lacks_zeros = (
            parents is None and one.offspring.min() > 0 and one.weights.sum() >= _ENOUGH_FOR_A_ZERO
        )
        if onsets is not None:
            one = replace(one, ages=distinct[1], lacks_zeros=False)
        if parents is not None and onsets is not None:
            gaps = days - days[parents.clip(0)]
            if (pairs := is_link & rows[parents.clip(0)] & np.isfinite(gaps)).any():
                one.intervals = gaps[pairs].clip(0), ages[parents[pairs]]
        families[name] = one
    if len(families) == 2:  # One group, which is all of them.
        del families[ALL]
    return families, np.datetime64(int(last), "D") if onsets is not None else None


def _numbers(cases: CaseList, column: str, are_clusters: bool) -> tuple[np.ndarray, np.ndarray]:
    offspring = cases.numbers(column, least=int(are_clusters)) - are_clusters
    counted = cases.find(["clusters" if are_clusters else "cases", *_WEIGHTS])
    counted = counted if counted not in (None, column) else _frequencies(cases, column, offspring)
    if counted is None:
        return offspring, np.ones(len(offspring))
    cells = cases.table.cells[cases.chosen]
    if len(set(zip(offspring[cases.chosen], cases.groups[cases.chosen], strict=True))) < len(cells):
        labels = [n for n in cells if share_passing(cells[n], looks_like_number) < 0.5]
        for name in [name for name in labels if 1 < cells[name].nunique() < len(cells)][:1]:
            cases.table.notes.warn(
                "sets-added",
                f"The rows of each {name!r} were added together. If they overlap or differ, fit "
                f"them apart with `by={name!r}`.",
                remedy=f"`by={name!r}`",
            )
    return offspring, np.nan_to_num(cases.numbers(counted))


def _frequencies(cases: CaseList, column: str, offspring: np.ndarray) -> str | None:
    """Where no number repeats, the rows are not cases, and another column must say how many."""
    cells, pairs = cases.table.cells, list(zip(offspring, cases.groups, strict=True))
    are_cases = any(
        headers.is_identifier(name) or "age" in headers.plain(name).split() for name in cells
    )
    if are_cases or len(pairs) < 3 or len(set(pairs)) < len(pairs):
        return None
    others = [
        name
        for name in cells.columns.drop(column)
        if share_passing(cells[name], looks_like_number) > 0.5
        if not headers.date_rank(name)
    ]
    counted = [name for name in others if not headers.quantity(name)]
    if others and len(counted) != 1:
        raise InputError(
            f"It is not clear how many have each value of {column!r}, from {listed(others)}. Give "
            "that as whole numbers, in a column named cases or clusters."
        )
    for name in counted:
        cases.table.notes.warn(
            "value-column",
            f"{name!r} is taken as how many have each value. If each row is one case, drop it.",
        )
    return next(iter(counted), None)


def _check_links(cases: CaseList, parents: np.ndarray, is_backwards: np.ndarray) -> None:
    notes, unlinked = cases.table.notes, (parents == UNKNOWN).sum()
    if unlinked > max(_MOST_UNLINKED * len(parents), 2):
        notes.warn(
            "links-missing",
            f"{unlinked:,} of {len(parents):,} cases have no infector. If some were infected by "
            "others in the list, R is too low.",
        )
    if is_backwards.any():
        notes.note(
            "onset-before-infector",
            f"{is_backwards.sum():,} case(s) began before their infector. Their serial "
            "intervals are taken as 0.",
        )
