"""The `--out` folder. A command's files appear together or not at all.

They replace only what an earlier run wrote, and never a file that this run reads.
"""

import errno
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesepi import files
from bayesepi.cli import terminal
from bayesepi.cli.config import RUN_TOML, Job
from bayesepi.cli.flags import respell, respell_page
from bayesepi.cli.writing.manifest import (
    RECORD,
    Manifest,
    intact_outputs,
    manifest_entry,
    read_record,
)
from bayesepi.cli.writing.records import provenance
from bayesepi.cli.writing.tables import FORMATS, CsvFile, ParquetFile
from bayesepi.errors import InputError, listed, unknown

if TYPE_CHECKING:
    import pandas as pd

# A hub submission is named for its round, so a later round does not make it stale.
_SUBMISSION = re.compile(r"\d{4}-\d\d-\d\d-")


class Staged:
    """The new files, in a scratch folder until all are complete."""

    def __init__(self, path: Path, format: str, stack: ExitStack) -> None:
        self.path, self.record = path, dict[str, Any]()
        self._format, self._stack = format, stack
        self._tables: dict[str, CsvFile | ParquetFile] = {}

    def text(self, name: str, content: str) -> None:
        # A file name that is not UTF-8 reaches here as surrogates, and is written as JSON would.
        (self.path / name).write_bytes(content.encode(errors="backslashreplace"))

    def report(self, page: str) -> None:
        self.text("report.html", respell_page(page))

    def tables(self, **tables: "pd.DataFrame") -> None:
        """Rows for a name that was given before are added to its file."""
        for name, table in tables.items():
            if name not in self._tables:
                file = FORMATS[self._format](self.path / f"{name}.{self._format}")
                self._tables[name] = self._stack.enter_context(closing(file))
            if "reason" in table:
                table = table.assign(reason=table["reason"].map(respell))
            self._tables[name].add(table)

    def run_record(self, settled: dict[str, Any] | None = None, **results: Any) -> None:
        """Asks for run.toml and run.json. `settled` are options that the command has filled in."""
        options = Job.options | (settled or {})
        self.record = {"seed": options["seed"], "options": options} | respell(results)


class Destination:
    """Made before any fitting, so that a refusal wastes no work."""

    def __init__(
        self, out: Path, tables: Iterable[str] = (), others: Iterable[str] = (), format: str = "csv"
    ) -> None:
        """`tables` are names without a suffix, and `others` are whole names."""
        if format not in FORMATS:
            raise unknown("--format", format, FORMATS)
        self.out, self.format, self.checkpoint_folder = out, format, out / ".progress"
        nearest = next(filter(os.path.lexists, (out.absolute(), *out.absolute().parents)))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(
                f"Cannot write into {out}: {nearest} is not a writable folder. Change --out."
            )
        with self._explaining_errors():
            for folder in files.stranded_folders(out):
                terminal.warn(
                    f"warning: A run was killed as it replaced files, and the earlier ones are in "
                    f"{folder}. Take what you need from there, and delete it."
                )
            self._read_earlier()
            # Every command but `report`, which has no tables, writes a run.toml.
            toml = [RUN_TOML] if tables and not self._keeps_config() else []
            self.claim(tables, [*others, "report.html", RECORD, *toml])
            files.clear_abandoned_staging(out, Job.inputs)

    def claim(self, tables: Iterable[str] = (), others: Iterable[str] = ()) -> None:
        """Refuses unless files of these names can be written with nothing lost."""
        names = [*(f"{table}.{self.format}" for table in tables), *others]
        paths = [self.out / name for name in names if os.path.lexists(self.out / name)]
        if inputs := [path for path in paths if _is_input(path)]:
            raise InputError(
                f"This run reads {listed(inputs)}, and would write over it. Change --out, or "
                "move or rename the file."
            )
        replaceable = {*self._earlier, *[RECORD] * bool(self._earlier_record)}
        if foreign := [path for path in paths if path.name not in replaceable]:
            raise InputError(
                f"This run would write over {listed(foreign)}, which bayesepi did not write or "
                "which changed since. Change --out, or move or delete what is in the way."
            )

    @contextmanager
    def writing(self) -> Iterator[Staged]:
        with self._explaining_errors():
            self.out.mkdir(parents=True, exist_ok=True)
            with files.staging(self.out) as scratch:
                with ExitStack() as stack:
                    yield (staged := Staged(scratch, self.format, stack))
                self._commit(staged)

    def _commit(self, staged: Staged) -> None:
        self._read_earlier()  # The folder may have changed during the fit.
        if staged.record and not self._keeps_config():
            staged.text(RUN_TOML, Job.toml)
        elif staged.record and Job.overrides:
            terminal.warn(
                f"note: {self.out / RUN_TOML} is yours, so it was left without this run's "
                f"{listed(Job.overrides)}. {RECORD} has every option."
            )
        written = {path.name: manifest_entry(path, Job.command) for path in staged.path.iterdir()}
        self.claim(others=[*written, RECORD])
        stale = self._stale(written)
        kept = {name: entry for name, entry in self._earlier.items() if name not in stale}
        record = provenance() | staged.record
        if not staged.record and "options" in self._earlier_record:
            record = self._earlier_record  # A new report of a run does not replace its record.
        record["files"] = dict(sorted((kept | written).items()))
        staged.text(RECORD, json.dumps(record, indent=2, default=str, ensure_ascii=False))
        files.replace_together(staged.path, self.out, [RECORD, *sorted(written)], stale)

    def _read_earlier(self) -> None:
        self._earlier_record = read_record(self.out)
        self._earlier = intact_outputs(self.out, self._earlier_record)

    def _stale(self, written: Manifest) -> list[str]:
        """What this command wrote last time and not now. It would pass for this run's."""
        return [
            name
            for name, entry in self._earlier.items()
            if entry["command"] == Job.command and name not in written
            if not _SUBMISSION.match(name) and not _is_input(self.out / name)
        ]

    def _keeps_config(self) -> bool:
        """Whether the run.toml here is this run's `--config`, and the user wrote or edited it."""
        is_config = Job.config is not None and files.same_file(Job.config, self.out / RUN_TOML)
        return is_config and RUN_TOML not in self._earlier

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            raise InputError(
                f"Cannot write into {self.out} ({files.cause_of(error)}), so its files are "
                f"unchanged. {'Free some space, or change' if is_full else 'Change'} --out."
            ) from None


def _is_input(path: Path) -> bool:
    return any(files.same_file(path, source) for source in Job.inputs)
