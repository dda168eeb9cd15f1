"""Many rows for one date and place to one, without counting any case twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.errors import listed
from bayesepi.findings import Findings
from bayesepi.reading.assembly.dimensions import ADDITIVE, Dimension, describe_labels
from bayesepi.reading.assembly.stopped_parts import after_a_part_stops
from bayesepi.reading.assembly.totals import Strata, are_copies, find_totals
from bayesepi.reading.questions import Question
from bayesepi.reading.values import strata
from bayesepi.reading.values.cells import count_repeats, group_numbers


@dataclass(frozen=True)
class Combiner:
    """Sums strata. Its rows have the columns `keys` and `figures`, and one for each `Dimension`."""

    keys: list[str]
    figures: list[str]
    # The user's `duplicates` and `absent`, and the columns that `where` chose from.
    duplicates: str | None
    absent: str | None
    selected: list[str]
    notes: Findings
    # Later rows are to be cut off.
    last_date: np.datetime64
    # False for rates and shares, whose strata have no sum.
    adds_up: bool = True

    def groups(self, rows: pd.DataFrame, dimensions: list[Dimension]) -> np.ndarray:
        return group_numbers(*(rows[name] for name in [*self.keys, *dimensions]))

    def without_repeats(
        self, rows: pd.DataFrame, dimensions: list[Dimension], wanted: np.ndarray, are_new: bool
    ) -> pd.DataFrame:
        """Sums or drops duplicate rows. It asks which only if some are in `wanted` locations."""
        groups = self.groups(rows, dimensions)
        if not count_repeats(groups):
            return rows
        repeated = (np.bincount(groups)[groups] > 1) & wanted
        policy = self.duplicates or ("sum" if are_new else None)
        if policy == "sum":
            self.notes.note("rows-summed", "Rows with the same location and date were summed.")
            return self._summed(rows, groups)
        if policy is None and repeated.any():
            same = rows[groups == groups[repeated.argmax()]]
            place = same["location"].iloc[0]
            where = f" for {place!r}" * (len(rows["location"].cat.categories) > 1)
            # Exact copies, or repeats of only some dates, are more likely corrections than parts.
            are_copied = rows[repeated].duplicated(keep=False).mean() > 0.5
            dates_repeated = len(np.unique(groups[repeated])) / len(np.unique(groups[wanted]))
            policies = ["last", "sum"][:: 1 if are_copied or dates_repeated < 0.8 else -1]
            cause = (
                f"The date {same['date'].iloc[0].date()} is duplicated{where}, in rows "
                f"{listed(same.index, 5)}, and no column tells them apart."
            )
            if not self.adds_up:
                raise Question(f"{cause} Keep the last with `duplicates=`.", duplicates="last")
            raise Question(
                f"{cause} Add them with `duplicates='sum'`, or keep the last with "
                "`duplicates='last'`.",
                {"duplicates": policies[1]},
                duplicates=policies[0],
            )
        if repeated.any():
            self.notes.note("last-row-kept", "Of rows with the same date, the last was kept.")
        return rows[~pd.Series(groups).duplicated(keep="last").to_numpy()]

    def combined(self, rows: pd.DataFrame, dimensions: list[Dimension]) -> pd.DataFrame:
        """The finest dimension goes first, so that subtotals meet their own parts."""
        remaining = sorted(dimensions, key=lambda dimension: len(rows[dimension].cat.categories))
        while remaining:
            dimension = remaining.pop()
            groups = self.groups(rows, remaining)
            series = group_numbers(*(rows[name] for name in ["location", *remaining]))
            labels, values = rows[dimension].array, rows["value"].to_numpy()
            split = Strata(dimension.kind, labels, groups, values, rows["location"].array, series)
            kept = self._to_add(dimension, split)
            rows = rows.drop(columns=[dimension])
            lacking = self._lacking_parts(dimension, split, kept)
            is_summed = dimension.kind in ADDITIVE and kept.all() and "as_of" not in self.keys
            if is_summed and self.adds_up and self.absent != "zero":
                seen = rows["date"].to_numpy("datetime64[D]") <= self.last_date
                parts = rows[seen], labels[seen], series[seen]
                lacking[seen] |= after_a_part_stops(*parts, dimension.name, self.notes)
            if lacking.any():
                rows = rows.assign(value=np.where(lacking, np.nan, values))
            rows = self._summed(rows[kept], groups[kept])
        return rows

    def _to_add(self, dimension: Dimension, rows: Strata) -> np.ndarray:
        """The rows whose sum is their group's count."""
        name, kind = dimension.name, dimension.kind
        shown, everything = describe_labels(name, rows.labels), np.ones(len(rows.groups), bool)
        user_chose = self.duplicates == "sum" or name in self.selected
        if kind not in ADDITIVE and (kind == "tier" or not user_chose) and are_copies(rows):
            self.notes.note(
                "repeated-rows", f"The rows of {shown} repeat each other, so one was kept."
            )
            return _first_known(rows, everything)
        if not self.adds_up:
            return self._named_total(name, rows)
        totals, near = find_totals(rows)
        if totals.any():
            return self._with_totals(name, rows, totals)
        if near.any() and not user_chose:
            suspect = rows.labels[near.argmax()]
            raise Question(
                f"In {shown}, {suspect!r} is about the sum of the others, so it may be their "
                f"total. Keep the rows that you mean with `where=`, or give `by=` {name!r}.",
                where={name: [suspect]},
            )
        if near.any():
            self._warn(name, f"{rows.labels[near.argmax()]!r} may be the total of the others")
        if kind not in ADDITIVE and self.duplicates == "last":
            self.notes.note(
                "last-row-kept", f"Of rows that differ only in {name!r}, the last was kept."
            )
            return ~pd.Series(rows.groups).duplicated(keep="last").to_numpy()
        if kind not in ADDITIVE and not user_chose:
            raise _undecided(name, f"Rows of one date and place differ in {shown}")
        kept = self._without_overlap(name, rows) if kind in ADDITIVE else everything
        self.notes.note("rows-summed", f"Rows were summed over {name!r} (`by=` keeps them apart).")
        return kept

    def _named_total(self, name: str, rows: Strata) -> np.ndarray:
        totals = rows.having(strata.names_total)
        if not np.bincount(rows.series, totals)[rows.series].all():
            raise Question(
                f"Rows of one date and place differ in {describe_labels(name, rows.labels)}, and "
                "only counts add up. Give a series for each with `by=`, or keep one with `where=`.",
                by=[name],
            )
        which = listed(map(repr, pd.unique(rows.labels[totals])), 3)
        self.notes.note("total-read", f"In {name!r}, only {which} was read (`by=` keeps them all).")
        return _first_known(rows, totals)

    def _with_totals(self, name: str, rows: Strata, totals: np.ndarray) -> np.ndarray:
        which = listed(map(repr, pd.unique(rows.labels[totals])), 3)
        known = totals & ~np.isnan(rows.values)
        has_total = np.bincount(rows.groups, known)[rows.groups] > 0
        if self.duplicates == "sum":
            if (has_total & ~totals).any():
                self._warn(name, f"{which} is the total of the others")
            return np.ones(len(totals), bool)
        self.notes.note(
            "total-read",
            f"In {name!r}, {which} is the total of the others, so it was read alone "
            "(`by=` keeps them all apart).",
        )
        has_parts = np.bincount(rows.groups, ~totals)[rows.groups] > 0
        parts = ~totals & ~has_total
        if rows.kind in ADDITIVE and parts.any():
            parts &= self._without_overlap(name, rows)
        return parts | _first_known(rows, totals & (has_total | ~has_parts))

    def _without_overlap(self, name: str, rows: Strata) -> np.ndarray:
        labels = [text for text in rows.labels.categories if not strata.names_total(text)]
        inner = [] if rows.kind == "place" else strata.nested_bands(labels)
        ages_and_sexes = [
            sum(bool(test(text)) for text in labels) for test in (strata.age_range, strata.is_sex)
        ]
        if inner is None or (min(ages_and_sexes) > 1 and rows.kind != "place"):
            if self.duplicates != "sum":
                raise _undecided(
                    name, f"The groups in {describe_labels(name, rows.labels)} overlap"
                )
            self._warn(name, "the groups overlap")
            return np.ones(len(rows.groups), bool)
        kept = np.ones(len(rows.groups), bool)
        # A publisher may change its bands, so a narrow one goes only where a wider one is given.
        for text in inner:
            wider = rows.having(lambda other: other in labels and strata.is_inside(text, other))  # noqa: B023
            kept &= (rows.labels != text) | (np.bincount(rows.groups, wider)[rows.groups] == 0)
        if not kept.all():
            self.notes.note(
                "nested-bands", f"In {name!r}, left out {listed(inner)}, which wider bands hold."
            )
        return kept

    def _lacking_parts(self, dimension: Dimension, rows: Strata, kept: np.ndarray) -> np.ndarray:
        """With `absent='missing'`, the rows of sums that lack one of their series' parts."""
        if self.absent != "missing" or dimension.kind not in ADDITIVE:
            return np.zeros(len(kept), bool)
        sizes = pd.Series(np.bincount(rows.groups)[rows.groups])
        is_sum = np.bincount(rows.groups, ~kept)[rows.groups] == 0
        is_sum &= ~rows.having(strata.names_total)
        return is_sum & (sizes < sizes.groupby(rows.series).transform("max")).to_numpy()

    def _warn(self, name: str, fault: str) -> None:
        self.notes.warn(
            "double-count",
            f"the rows were all added, but in {name!r}, {fault}, so cases are counted "
            "twice. Leave out `duplicates='sum'`, or choose rows with `where=`.",
        )

    def _summed(self, rows: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
        groups = pd.factorize(groups)[0]
        sums = rows[~pd.Series(groups).duplicated().to_numpy()].copy()
        for name in self.figures:
            values = rows[name].to_numpy()
            unknown = np.bincount(groups, np.isnan(values))
            # A sum with a part missing is not the whole.
            is_missing = unknown > 0 if name == "value" else unknown == np.bincount(groups)
            sums[name] = np.where(is_missing, np.nan, np.bincount(groups, np.nan_to_num(values)))
        return sums


def _first_known(rows: Strata, among: np.ndarray) -> np.ndarray:
    """One row of each group, with a figure if any has."""
    order = np.flatnonzero(among)[np.argsort(np.isnan(rows.values[among]), kind="stable")]
    kept = np.zeros(len(among), bool)
    kept[order[~pd.Series(rows.groups[order]).duplicated().to_numpy()]] = True
    return kept


def _undecided(name: str, cause: str) -> Question:
    return Question(
        f"{cause}, and may not add up. Give a series for each with `by=`, or keep one with "
        "`where=`; several `where=` for one column are added.",
        by=[name],
    )
