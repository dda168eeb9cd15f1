"""What a table leaves open. All of it is asked at once, with options that have been tried."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesepi.arguments import argument
from bayesepi.counts.measures import COUNT
from bayesepi.counts.table import Counts
from bayesepi.errors import InputError
from bayesepi.reading.headers import is_total, plain

# Each question and each other choice costs a reading of the table, and more would not be read.
_MOST_QUESTIONS, _MOST_CHOICES = 8, 4
# Other choices are not tried on a table with more rows than this, where each would take seconds.
_MOST_ROWS = 200_000
# The warnings with which a table's own evidence says that its total came out wrong.
_WRONG_TOTAL = {"double-count", "total-disagrees", "large-correction"}
Options = dict[str, Any]
Attempt = Callable[[Options], Counts]


class Question(InputError):
    """The table can be read in several ways. `guess` has the likeliest's options."""

    def __init__(self, message: str, *others: Options, **guess: Any) -> None:
        super().__init__(message)
        self.guess, self.others = guess, others[:_MOST_CHOICES]


class Questions(InputError):
    """Every question about a table, options that are known to read it, and what they give."""

    def __init__(self, causes: list[str], options: Options, outcome: str) -> None:
        super().__init__(causes, options, outcome)
        self.causes, self.options, self.outcome = causes, options, outcome

    def with_remedy(self, remedy: str) -> str:
        causes = "\n".join(self.causes)
        advice = f"This reads the table, with {self.outcome}, but check that it is what you mean:"
        return f"{causes}\n{advice}\n  {remedy}"

    def __str__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return self.with_remedy(f"read_counts(..., {arguments})")


def ask_once(attempt: Attempt) -> Counts:
    """Returns `attempt({})`, or raises all its questions together.

    Each question is answered with its own guess, so as to reach the next.
    """
    questions, guesses = list[Question](), Options()
    while len(questions) < _MOST_QUESTIONS:
        try:
            counts = attempt(guesses)
        except Question as question:
            if str(question) in map(str, questions):
                break
            questions.append(question)
            guesses = with_guesses(guesses, question.guess)
        except InputError as error:
            if not questions:
                raise
            raise InputError("\n".join(map(str, [*questions, error]))) from None
        else:
            if questions:
                raise _advice(attempt, questions, guesses, counts)
            return counts
    raise InputError("\n".join(map(str, questions)))


def _advice(
    attempt: Attempt, questions: list[Question], guesses: Options, read: Counts
) -> InputError:
    """Tries the other choices too, and suggests the likeliest that the table does not gainsay."""
    causes, readings = [], [(guesses, read)]
    for question in questions:
        outcomes = [f"{_written(question.guess)} gives {_outcome(read)}"]
        for other in question.others if len(read.rows) <= _MOST_ROWS else ():
            try:
                readings.append((options := with_guesses(guesses, other), attempt(options)))
            except InputError:
                continue
            outcomes.append(f"{_written(other)} gives {_outcome(readings[-1][1])}")
        causes.append(f"{question} {'; '.join(outcomes)}." if len(outcomes) > 1 else str(question))
    for options, counts in readings:
        if not _faults(counts):
            return Questions(causes, options, _outcome(counts))
    return InputError(
        "\n".join([*causes, f"The likeliest reading is doubtful: {_faults(read)[0]}"])
    )


def _written(options: Options) -> str:
    return " ".join(argument(name, value) for name, value in options.items())


def _faults(counts: Counts) -> list[str]:
    findings = counts.short_findings if len(counts.rows) <= _MOST_ROWS else counts.reading_findings
    return [finding.message for finding in findings if finding.code in _WRONG_TOTAL]


def _outcome(counts: Counts) -> str:
    """Its total, from the rows, since cleaning thousands of series would take a while."""
    latest = counts.rows.drop_duplicates(["location", "date"], keep="last")
    in_total = latest["location"].isin(list(filter(is_total, latest["location"].unique())))
    latest = latest if in_total.all() else latest[~in_total]
    by_place = latest["value"].groupby(latest["location"])
    if counts.measure != COUNT:
        low, high = latest["value"].agg(["min", "max"])
        return f"each {counts.measure} from {low:g} to {high:g}"
    total = np.nansum(latest["value"] if counts.kind == "new" else by_place.last())
    words = "at the end" if counts.kind == "active" else "in all"
    return f"{total:,.0f} {words}" + f" over {by_place.ngroups:,} series" * (by_place.ngroups > 1)


def with_guesses(options: Options, guesses: Options) -> Options:
    """Guesses add to `where` and `by`, and replace any other option."""
    merged = options | guesses
    if options.get("where") and "where" in guesses:
        answered = set(map(plain, guesses["where"]))
        kept = {
            name: values for name, values in options["where"].items() if plain(name) not in answered
        }
        merged["where"] = kept | guesses["where"]
    if options.get("by") and "by" in guesses:
        merged["by"] = [*options["by"], *guesses["by"]]
    return merged
