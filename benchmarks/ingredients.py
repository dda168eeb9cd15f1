"""The default with one ingredient left out, from a fit that has them all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from common import fitted

import bayesepi as be
from bayesepi.api.fit import results_of
from bayesepi.results.results import Results


@dataclass(frozen=True, kw_only=True, repr=False)
class _Pooled(be.Auto):
    blends = False


def with_pretrained(whole: Results, counts: be.Counts, model: be.Pretrained) -> be.Fit:
    """With that member fitted otherwise, and at the same weight."""
    (other,) = results_of(fitted(counts, model)).members
    (old,) = (one for one in whole.members if one.name == other.name)
    other.assignment = replace(other.assignment, weight=old.assignment.weight)
    return be.Fit(replace(whole, members=[other if one is old else one for one in whole.members]))


def variants(fit: be.Fit) -> Iterator[tuple[str, be.Fit]]:
    whole, counts = results_of(fit), fit.counts
    yield "auto", fit
    for name in ("renewal", "front-skewed", "damped-growth", "trend", "pretrained", "seasonal"):
        others = [one for one in whole.members if one.name != name]
        yield f"without {name}", be.Fit(replace(whole, members=others))
    yield "without the update", with_pretrained(whole, counts, be.Pretrained(updated=False))
    unpeopled = replace(counts, populations={})
    yield "without populations", with_pretrained(whole, unpeopled, be.Pretrained())
    yield "with draws pooled", be.Fit(replace(whole, model=_Pooled()))
