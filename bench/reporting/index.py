"""`index.html`: a list of the runs. It holds nothing of its own, and mends itself after a merge."""

import contextlib
import re
from pathlib import Path
from urllib.parse import quote, unquote

from filelock import FileLock

from bench.errors import InputError
from bench.reporting.pages import render
from bench.results.archive import read_record, run_folders, write_whole
from bench.results.record import Record

INDEX = "index.html"
_ROW = re.compile(r'^<tr data-run="([^"]*)"( data-final)?.*</tr>$', re.MULTILINE)


class Index:
    def __init__(self, archive: Path) -> None:
        self._archive, self._path = archive, archive / INDEX
        self._lock = FileLock(archive / ".index.lock", timeout=30, mode=0o666)
        self._is_current = False

    def add(self, folder: Path, record: Record) -> None:
        """The first run of a process scans the archive. Later ones append a line, so that a day's last is as quick."""
        with self._lock:
            if not (self._is_current and self._path.is_file()):
                self.refresh()
                return
            row = self._row(folder, record)
            with self._path.open("r+b") as file:
                # Another station's scan may have listed this run moments ago, finished or not.
                file.seek(max(0, self._path.stat().st_size - 200_000))
                listed = f'data-run="{self._link(folder)}"'.encode() in file.read()
                if not listed:
                    file.write(row.encode())
            if listed:
                self.refresh()

    def listed(self) -> list[Path]:
        return [self._archive / unquote(row[1]) for row in _ROW.finditer(self._text())]

    def refresh(self, *, from_scratch: bool = False) -> None:
        with self._lock:
            final = {row[1]: row[0] + "\n" for row in _ROW.finditer("" if from_scratch else self._text()) if row[2]}
            rows = []
            for folder in run_folders(self._archive):
                with contextlib.suppress(InputError):  # `sinkbench verify` is what names a damaged record.
                    rows.append(final.get(self._link(folder)) or self._row(folder, read_record(folder)))
            write_whole(self._path, (render("index.html") + "\n" + "".join(rows)).encode())
            self._is_current = True

    def _text(self) -> str:
        return self._path.read_text("utf-8", "replace") if self._path.is_file() else ""

    def _link(self, folder: Path) -> str:
        return quote(folder.relative_to(self._archive).as_posix())

    def _row(self, folder: Path, record: Record) -> str:
        return " ".join(render("index_row.html", link=self._link(folder), record=record).splitlines()) + "\n"
