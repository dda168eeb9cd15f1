"""`bayesepi models`."""

from typing import Annotated

import typer

import bayesepi as be
from bayesepi.cli import terminal
from bayesepi.cli.options import Text


def models(
    name: Annotated[Text, typer.Argument(help="Show this model's priors.", metavar="NAME")] = None,
) -> None:
    """List the models, or one model's priors."""
    from bayesepi.models.catalogue import as_model

    if name is None:
        terminal.say_pairs(be.list_models().itertuples(index=False))
    else:
        terminal.say(as_model(name))
