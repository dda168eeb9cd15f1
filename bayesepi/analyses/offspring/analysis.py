"""`offspring`: from a table to its answer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesepi.analyses.answer import ALL, Answer, Sampled, at, ends, estimates
from bayesepi.analyses.inputs import given
from bayesepi.analyses.offspring import branching
from bayesepi.analyses.offspring.families import read_families
from bayesepi.analyses.offspring.model import Families, OffspringProblem
from bayesepi.backends import one_blas_thread
from bayesepi.delays import Delay, Gamma, as_delay
from bayesepi.delays.diseases import disease_named
from bayesepi.errors import InputError
from bayesepi.findings import Findings
from bayesepi.inference.posterior import DEFAULT_DRAWS, Sampling
from bayesepi.outputs.report.pages.offspring import offspring_sheet
from bayesepi.priors import LogNormal
from bayesepi.reading.case_lists import read_cases

_SIZES, _LARGEST_SIZE, _MOST_GROUPS = (1, 2, 5, 10, 20, 50, 100, 1000), 10_000, 50
# Half the 95% point of chi-squared: a value of k within this of the best is not ruled out.
_PLAUSIBLE = 1.92


@one_blas_thread()
def offspring(
    source: Any,
    *,
    value: str | None = None,
    cluster_size: str | None = None,
    infector: str | None = None,
    case_id: str | None = None,
    generation_time: Delay | str | None = None,
    size: int = 10,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    engine: str = "auto",
    **reading: Any,
) -> Answer:
    """How many people each case infects (R), and how unevenly (the dispersion k).

    Parameters
    ----------
    source : path or DataFrame
        With `secondary_cases` and perhaps how many `cases` had each; or `size` and perhaps how many
        `clusters` had each; or a row for each case, with its `id` and `infector`.
    value, cluster_size, infector, case_id : str, optional
        The columns of secondary cases, sizes, infectors and ids, where they have other names.
    generation_time : Delay or str, optional
        The serial interval, for cases that have not finished infecting. By default the disease's,
        or else that of the list's own pairs.
    size : int
        The report gives the chance that one introduction passes this many cases.
    priors : mapping of str to Prior, str or float, optional
        For `r` or `k`.
    seed, draws, engine
        As for `fit`.
    **reading
        As for `read_counts`, such as `where`, `by`, `as_of` and `disease`.

    Returns
    -------
    Answer
        With the tables `summary` and `sizes`.

    Examples
    --------
    >>> table = pd.DataFrame({"secondary_cases": [0, 1, 2, 5, 12], "cases": [70, 15, 8, 5, 2]})
    >>> be.offspring(table).summary().set_index("parameter")["median"].round(1)[["r", "k"]].tolist()
    [0.8, 0.2]
    """
    sampling = Sampling(seed, draws, engine)
    if not isinstance(size, int | np.integer) or not 1 <= size <= _LARGEST_SIZE:
        raise InputError(f"`size=` must be 1 to {_LARGEST_SIZE:,} cases, not {size!r}.")
    cases = read_cases(source, given(reading))
    families, last = read_families(cases, value, cluster_size, infector, case_id)
    if len(families) > _MOST_GROUPS:
        raise InputError(f"At most {_MOST_GROUPS} groups can be fitted. Keep some with `where=`.")
    findings, disease = cases.table.notes, reading.get("disease")
    disease = disease and disease_named(disease).name
    interval: Any = generation_time or (disease and disease_named(disease).generation_time)
    if last is not None:
        interval = as_delay(interval) if interval else _own_interval(families, findings)
        if not {"until", "as_of"} & cases.options.keys() and interval:
            findings.note(
                "list-closed",
                f"The list is taken as closed on {last}, its last date, so the last cases may yet "
                "infect more. If it was kept for longer, give that date with `as_of=`.",
            )
    sizes, fits, summary, passed, shapes = np.union1d(_SIZES, size), {}, [], [], {}
    for name, data in families.items():
        fit = fits[name] = Sampled(OffspringProblem(data, interval or None, priors), sampling)
        r, k = fit["r"], fit["k"]
        results = {"r": r, "k": k, "share_causing_80": branching.share_causing(0.8, r, k)}
        results |= {
            "share_causing_none": (1 + r / k) ** -k,
            "extinction": branching.extinction(r, k),
        }
        summary += estimates(name, results)
        chances = branching.passing(sizes, r, k)
        columns = {"size": sizes, "probability": chances.mean(axis=0), **ends(chances)}
        passed.append(pd.DataFrame({"location": name, **columns}))
        shapes[name] = _shape(data, fit)
        findings += at(name, name, [*fit.findings(), *_doubts(data, fit)], len(families) > 1)
    tables = {"summary": pd.DataFrame(summary), "sizes": pd.concat(passed, ignore_index=True)}
    sheet = offspring_sheet(tables, shapes, size, reading.get("title"), disease, last, findings)
    return Answer(tables, sheet, fits)


def _own_interval(families: dict[str, Families], findings: Findings) -> Delay | None:
    if pairs := (families.get(ALL) or next(iter(families.values()))).intervals:
        findings.note("delay-learnt", "The serial interval is learnt from the list's own pairs.")
        typical = float(pairs[0].mean()) + 0.5
        return Gamma(mean=LogNormal.around(typical, 0.5), sd=LogNormal.around(typical / 2, 0.7))
    findings.warn(
        "still-infecting",
        "Recent cases may not have finished infecting, which makes R too low. Give `disease=` or "
        "`generation_time=` to allow for that.",
    )
    return None


def _doubts(data: Families, fit: Sampled) -> Findings:
    findings, what = Findings(), "cluster of one" if data.are_clusters else "case without offspring"
    if data.lacks_zeros:
        findings.warn(
            "no-zeros",
            f"There is no {what}, so those are taken to have gone unlisted. The answer is then "
            "much less sure. List them if you can.",
        )
    if "k" in fit.problem.model.priors:
        return findings

    def best(k: np.ndarray) -> float:
        scope = fit.problem.scope(fit.scope.given | {"k": k}, len(k), 0)
        fit.problem.define(scope)
        return float(np.nanmax(scope.total_log_likelihood()))

    k = fit["k"]
    if best(k) - max(best(0 * k + 1e4), best(0 * k + 1e-4)) < _PLAUSIBLE:
        findings.warn(
            "k-from-prior",
            "These data fit even spread about as well as uneven spread, so k, and the share that "
            "causes most transmission, rest on the prior.",
        )
    return findings


def _shape(data: Families, fit: Sampled) -> pd.DataFrame:
    """The share of cases or clusters with at least each number: as seen, and as fitted."""
    least, r, k = int(data.lacks_zeros), fit["r"], fit["k"]
    top = int(min(max(data.offspring.max(), 4), 60))
    numbers = np.arange(least, top + 1)
    if data.are_clusters:
        fitted = np.hstack([1 + 0 * r, branching.passing(np.arange(1, top + 1), r, k)])[:, least:]
    else:
        fitted = stats.nbinom.sf(numbers - 1, k, k / (k + r * fit["infecting_done"]))
    seen = (data.offspring >= numbers[:, None]) @ data.weights / data.weights.sum()
    columns = {"number": numbers + data.are_clusters, "seen": seen, **ends(fitted / fitted[:, :1])}
    table = pd.DataFrame(columns)
    table.attrs = {"are_clusters": data.are_clusters, "rows": data.weights.sum()}
    return table
