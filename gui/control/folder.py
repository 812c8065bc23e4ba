"""The result files of a folder, whatever their names end in."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from chiphost.bench.axes import axis_of
from chiphost.campaign.results import Results
from chiphost.campaign.schema import APPLICATION_ID
from chiphost.campaign.store import load_results
from chiphost.errors import ChiphostError, InputError
from chiphost.inputs.database import database_marks
from chiphost.inputs.files import reason
from chiphost.report.info import info_lines
from chiphost.report.table import caption
from gui.control.campaign import axis_values, describe_sweep


class Summary(NamedTuple):
    """A file in words. Its fields, up to `notes`, are the notebook's columns."""

    date: str
    file: str
    origin: str = ""
    die: str = ""
    points: str = ""
    state: str = ""
    conditions: str = ""
    notes: str = ""
    details: str = ""
    readable: bool = False


COLUMNS = Summary._fields[: Summary._fields.index("details")]


class FolderReader:
    """For one worker. A file is read again only when it has changed."""

    def __init__(self) -> None:
        self._known: dict[Path, tuple[object, Summary | None]] = {}

    def read(self, folder: Path) -> dict[Path, Summary]:
        """The newest first."""
        try:
            paths = [each for each in folder.iterdir() if not each.name.startswith(".")]
        except OSError as error:
            raise InputError(f"cannot read {folder}: {reason(error)}") from None
        known, self._known = self._known, {}
        for path in paths:
            try:
                status = path.stat()
            except OSError:  # such as a journal, which comes and goes
                continue
            mark = status.st_mtime_ns, status.st_size
            fresh = path in known and known[path][0] == mark
            self._known[path] = known[path] if fresh else (mark, _summary(path, status.st_mtime))
        found = [(path, summary) for path, (_, summary) in self._known.items() if summary]
        return dict(sorted(found, key=lambda each: each[1], reverse=True))


def _summary(path: Path, modified: float) -> Summary | None:
    date = f"{datetime.fromtimestamp(modified):%Y-%m-%d %H:%M}"
    ours = path.suffix.lower() == ".sqlite"
    try:
        marks = database_marks(path) if path.is_file() else None
        ours = marks is not None and marks.application_id == APPLICATION_ID
        return _describe(path, load_results(path), date) if ours else None
    except ChiphostError as error:
        return Summary(date, path.name, state="unreadable", details=str(error)) if ours else None


def _describe(path: Path, results: Results, date: str) -> Summary:
    subject, points, state = results.subject, results.points, ""
    if results.runs:
        date = f"{datetime.fromisoformat(results.runs[0]['started']).astimezone():%Y-%m-%d %H:%M}"
        state = (results.runs[-1]["outcome"] or "unfinished").partition(":")[0]
    values = axis_values(points).items()
    swept = [describe_sweep(axis_of(column), each) for column, each in values if len(each) > 1]
    shared = [caption(points).partition(": ")[2]] if points else []
    return Summary(
        *(date, path.name, subject.origin, subject.settings.get("chip") or "", f"{len(points):,}"),
        state=state,
        conditions="; ".join(swept + shared),
        notes=" | ".join(" ".join(note.text.split()) for note in results.notes),
        details="\n".join(info_lines(results)),
        readable=True,
    )
