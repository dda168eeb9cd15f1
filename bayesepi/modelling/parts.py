"""The base of the values that a model is composed of: streams, observation models and effects."""

from dataclasses import dataclass

KNOWN_PARTS: dict[str, type["Part"]] = {}


@dataclass(frozen=True)
class Part:
    """A frozen value. Its class and fields are what a fit saves, and what keys a cached density."""

    def __init_subclass__(cls) -> None:
        KNOWN_PARTS[cls.__name__] = cls
