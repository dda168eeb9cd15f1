"""What the commands for the other questions write and print."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bayesepi.cli import terminal
from bayesepi.cli.flags import respell
from bayesepi.cli.progress import progress
from bayesepi.cli.writing.destination import Destination

if TYPE_CHECKING:
    from bayesepi.analyses.answer import Answer


def deliver(ask: "Callable[[], Answer]", tables: Iterable[str], out: Path, quiet: bool) -> None:
    """The folder is checked before `ask` does its work."""
    destination = Destination(out, tables)
    with progress(quiet):
        from bayesepi.analyses.answer import sheet_of
        from bayesepi.outputs.report.pages.sheet import sheet_page
        from bayesepi.outputs.report.screen import sheet_screen

        sheet = sheet_of(answer := ask())
        findings = [{"location": one.location or "all", **one.record()} for one in sheet.findings]
        with destination.writing() as folder:
            folder.tables(**answer.tables)
            folder.run_record(answer=dict(sheet.lead.lines), notes=answer.notes, findings=findings)
            folder.report(sheet_page(sheet, terminal.command_line()))
    terminal.show_notes(sheet.findings, quiet=quiet)
    if not quiet:
        terminal.say_lines(sheet_screen(sheet, *terminal.room(), respell))
    terminal.finish(out, quiet)
