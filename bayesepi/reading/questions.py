"""What a table leaves open. All of it is asked at once, with the options that would work."""

from collections.abc import Callable
from typing import Any, TypeVar

from bayesepi.errors import InputError
from bayesepi.reading.headers import plain

# Each question costs another reading of the table, and a longer list would not be read.
_MOST_QUESTIONS = 8
Answer = TypeVar("Answer")


class Question(InputError):
    """The table can be read in several ways. `guess` has the options of the likeliest."""

    def __init__(self, message: str, **guess: Any) -> None:
        super().__init__(message)
        self.guess = guess


class Questions(InputError):
    """Every question about a table, and options that are known to read it."""

    def __init__(self, causes: list[str], options: dict[str, Any]) -> None:
        super().__init__(causes, options)
        self.causes, self.options = causes, options

    def with_remedy(self, remedy: str) -> str:
        causes = "\n".join(self.causes)
        return f"{causes}\nThis reads the table, but check that it is what you mean:\n  {remedy}"

    def __str__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.options.items())
        return self.with_remedy(f"read_counts(..., {arguments})")


def ask_once(attempt: Callable[[dict[str, Any]], Answer]) -> Answer:
    """Returns `attempt({})`, or raises all its questions together.

    Each question is answered with its own guess, so as to reach the next.
    """
    causes, guesses = list[str](), dict[str, Any]()
    while len(causes) < _MOST_QUESTIONS:
        try:
            answer = attempt(guesses)
        except Question as question:
            if str(question) in causes:
                break
            causes.append(str(question))
            guesses = with_guesses(guesses, question.guess)
        except InputError as error:
            if not causes:
                raise
            causes.append(str(error))
            break
        else:
            if causes:
                raise Questions(causes, guesses)
            return answer
    raise InputError("\n".join(causes))


def with_guesses(options: dict[str, Any], guesses: dict[str, Any]) -> dict[str, Any]:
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
