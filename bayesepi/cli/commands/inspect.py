"""`bayesepi inspect`."""

from bayesepi.cli import inputs, terminal
from bayesepi.cli import options as opt
from bayesepi.cli.options import Reading
from bayesepi.cli.writing.tables import as_csv


def inspect(source: Reading, imports: opt.Imports = None) -> None:
    """Print the counts as understood. Fits nothing."""
    counts = inputs.read(source, imports=imports)
    table = as_csv(counts.to_frame())
    what = f"{counts.kind} counts" if counts.measure == "count" else f"a {counts.measure}"
    terminal.show_notes([f"Read {counts.name!r} as {what}.", *counts.short_findings], None)
    terminal.say(table, end="")
