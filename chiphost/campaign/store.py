"""The result file: one SQLite database, to which one campaign at a time adds."""

import json
import sqlite3
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

from chiphost.bench.conditions import Conditions
from chiphost.campaign import format_1, schema
from chiphost.campaign.point import Point
from chiphost.campaign.results import Note, PointResult, Results, Subject
from chiphost.errors import FaultError, InputError
from chiphost.inputs.arguments import as_path
from chiphost.inputs.database import connect, database_marks
from chiphost.inputs.files import PathLike, locked
from chiphost.inputs.toml_file import check_version

_BUSY_SECONDS = 60  # a reader holds up a commit, and a commit a reader


class _Stored(NamedTuple):
    version: int
    subject: Subject
    points: dict[int, PointResult]  # by row
    runs: list[dict[str, Any]]
    notes: list[Note]


_UNSTATED = {"schedule": "flooding"}  # what a setting is where a file does not name it


def load_results(path: PathLike) -> Results:
    """Read a result file, even while a campaign is writing to it."""
    _, subject, points, runs, notes = _read_whole(as_path(path))
    return Results(
        path=Path(path), subject=subject, points=list(points.values()), runs=runs, notes=notes
    )


def is_result_file(path: PathLike) -> bool:
    return database_marks(path) is not None


def add_note(path: PathLike, text: str) -> Note:
    """Write a remark into a result file, even while a campaign is adding to it."""
    if not isinstance(text, str) or not text.strip():
        raise InputError("a note needs some text")
    note, file = Note(_now(), text.encode(errors="replace").decode()), as_path(path)
    with ExitStack() as stack:
        stored = _read_whole(file)
        if stored.version < schema.RESULTS_VERSION:  # a campaign of that version may be at work
            stack.enter_context(locked(file))
            stored = _read_whole(file)
        with _writing(file), closing(connect(file, "rw", _BUSY_SECONDS)) as database, database:
            database.execute("BEGIN IMMEDIATE")
            if stored.version < schema.RESULTS_VERSION:
                format_1.migrate(database, stored.subject, stored.points)
            schema.insert(database, "notes", note._asdict())
    return note


def default_result_path(plan_file: PathLike | None) -> Path:
    """Beside the plan file, so that a plan resumes. Without one, a name that is still free."""
    if plan_file:
        return Path(plan_file).with_suffix(".sqlite")
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}"
    path, number = Path(f"chiphost-{stamp}.sqlite"), 1
    while path.exists():
        number += 1
        path = Path(f"chiphost-{stamp}-{number}.sqlite")
    return path


class Store:
    """Holds the file's lock. Writes nothing before `begin`; with no path, uses memory."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self._stack = ExitStack()
        self._stored: _Stored | None = None
        self._results: dict[int, PointResult] = {}  # by row
        self._rows: dict[Point, int] = {}
        self._unsaved: set[int] = set()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(locked(self._path))
            self._stored = _read(self._path) if self._path and self._path.exists() else None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def stored_subject(self) -> Subject | None:
        return self._stored.subject if self._stored else None

    def check_settings(self, settings: dict[str, Any], matrix: str | None) -> None:
        """Refuse to add counts to those taken under other settings."""
        if not self._stored:
            return
        old, new = self._stored.subject.fixed, json.loads(json.dumps(settings))
        for key in new | old:
            if old.get(key) != new.get(key):
                was, now = (repr(each.get(key, _UNSTATED.get(key))) for each in (old, new))
                short = len(was + now) < 80
                self._refuse(f"{key} = {was}, not {now}" if short else f"another {key}")
        if self._stored.subject.matrix != matrix:
            self._refuse("another parity-check matrix")

    def check_conditions(self, now: Conditions, *, mix_firmware: bool) -> None:
        """The same for what only the open bench can tell."""
        for result in self._stored.points.values() if self._stored else ():
            old = result.conditions
            if old.model and now.model and old.model != now.model:
                self._refuse(f"the simulated chip's model {old.model!r}, not {now.model!r}")
            if set(old.builds) - set(now.builds) and not mix_firmware:
                raise InputError(
                    f"{self._path} holds results taken with firmware {old.firmware}, and this "
                    f"board has {now.firmware}: write to another file, or allow both in this one "
                    "with --mix-firmware"
                )

    def begin(self, subject: Subject, provenance: dict[str, Any]) -> None:
        stored = self._stored
        self.check_settings(subject.settings, subject.matrix)
        if stored and stored.subject.simulated != subject.simulated:
            self._refuse(f"a {stored.subject.origin} bench, not a {subject.origin} one")
        with _writing(self._path):
            self._database = connect(self._path, "rwc", _BUSY_SECONDS)
            self._stack.callback(self._database.close)
        with self._transaction() as database:
            if stored is None:
                schema.create_tables(database)
                schema.insert(database, "subject", schema.subject_row(subject))
            else:
                if stored.version < schema.RESULTS_VERSION:
                    format_1.migrate(database, stored.subject, stored.points)
                database.execute("UPDATE subject SET label = ?", [subject.label])
                subject = replace(stored.subject, label=subject.label)
            run = {"started": _now(), "provenance": json.dumps(provenance)}
            self._run = schema.insert(database, "runs", run).lastrowid
        self.subject = subject
        for row, result in stored.points.items() if stored else ():
            self._results[row] = replace(result, subject=subject)
            # Format 1 could hold 0.3 and 0.30000000000000004. Both stay, and the first goes on.
            self._rows.setdefault(result.point, row)
        self._next_row = max(self._results, default=0) + 1

    def result_at(self, point: Point) -> PointResult:
        """What is stored of the point, which may be no frames at all."""
        if point in self._rows:
            return self._results[self._rows[point]]
        return PointResult(subject=self.subject, point=point)

    def update(self, result: PointResult) -> None:
        row = self._rows.get(result.point, self._next_row)
        self._next_row = max(self._next_row, row + 1)
        self._unsaved.add(row)
        self._results[row] = result
        self._rows[result.point] = row

    def commit(self, outcome: str | None = None) -> None:
        """Write every updated point in one transaction. Rows hold totals, so it can be redone."""
        with self._transaction() as database:
            for row in sorted(self._unsaved & self._results.keys()):
                _save_point(database, row, self._results[row])
            if outcome:
                statement = "UPDATE runs SET ended = ?, outcome = ? WHERE id = ?"
                database.execute(statement, [_now(), outcome, self._run])
        self._unsaved.clear()

    def results(self, planned: Sequence[Point]) -> Results:
        """What the file holds after a commit. Reading it all back would delay a stop."""
        return Results(
            path=self._path,
            subject=self.subject,
            points=list(self._results.values()),
            runs=_select_runs(self._database),
            notes=_select_notes(self._database),
            planned=[self.result_at(point) for point in planned if point in self._rows],
        )

    def _refuse(self, difference: str) -> None:
        raise InputError(
            f"{self._path} holds results taken with {difference}: "
            "restore that setting to resume, or write to another file"
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with _writing(self._path), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            yield database


@contextmanager
def _writing(path: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise FaultError(
            f"cannot write {path}: {error}. Batches saved earlier are intact; "
            "free some disk space or mend the cause, then run again to resume."
        ) from None


def _read_whole(path: Path) -> _Stored:
    if stored := _read(path):
        return stored
    raise InputError(f"{path} holds no results")


def _read(path: Path) -> _Stored | None:
    """None for a file with nothing in it, as a kill during its creation leaves."""
    marks = database_marks(path, wait=_BUSY_SECONDS)
    if marks is None and not path.stat().st_size:
        return None
    # Looked at before it is opened for writing, which can change a foreign database.
    if marks is None or marks.application_id != schema.APPLICATION_ID:
        raise InputError(f"{path} is not a chiphost result file")
    check_version(marks.version, path, kind="result", newest=schema.RESULTS_VERSION)
    try:
        # Write access, where there is any, lets SQLite undo a commit that a kill cut short.
        with closing(connect(path, "rw", _BUSY_SECONDS)) as database:
            database.execute("BEGIN")
            if not database.execute("PRAGMA page_count").fetchone()[0]:
                return None
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise ValueError(" ".join(verdict.split()))
            return _select(database, path)
    except (sqlite3.Error, zlib.error, ValueError, TypeError, LookupError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise FaultError(f"{path} is held locked by another program") from None
        raise InputError(f"{path} is damaged and was left as it is: {error}") from None


def _select(database: sqlite3.Connection, path: Path) -> _Stored:
    # Asked again, because undoing a migration that a kill cut short changes the answer.
    (version,) = database.execute("PRAGMA user_version").fetchone()
    subject = schema.to_subject(dict(database.execute("SELECT * FROM subject").fetchone()))
    runs, failed = _select_runs(database), defaultdict(list)
    for row in database.execute("SELECT * FROM failed_frames ORDER BY point, frame"):
        failed[row["point"]].append(schema.to_failed(row))
    if version == 1:
        subject = format_1.with_info_bits(subject)
    to_point = format_1.PointReader(path, subject, runs) if version == 1 else schema.to_point
    rows = database.execute("SELECT * FROM points ORDER BY id").fetchall()
    points = {row["id"]: to_point(row, subject, failed[row["id"]]) for row in rows}
    return _Stored(version, subject, points, runs, [] if version == 1 else _select_notes(database))


def _select_runs(database: sqlite3.Connection) -> list[dict[str, Any]]:
    return [
        {name: row[name] for name in ("started", "ended", "outcome")}
        | json.loads(row["provenance"])
        for row in database.execute("SELECT * FROM runs ORDER BY id")
    ]


def _select_notes(database: sqlite3.Connection) -> list[Note]:
    return [Note(*row) for row in database.execute("SELECT written, text FROM notes ORDER BY id")]


def _save_point(database: sqlite3.Connection, number: int, result: PointResult) -> None:
    row = {"id": number} | schema.point_row(result)
    updates = ", ".join(f"{name} = :{name}" for name in row if name != "id")
    schema.insert(database, "points", row, f"ON CONFLICT (id) DO UPDATE SET {updates}")
    if result.tally:  # its frames stand for the likeliest patterns, whose order changes
        database.execute("DELETE FROM failed_frames WHERE point = ?", [number])
    query = "SELECT count(*) FROM failed_frames WHERE point = ?"
    (saved,) = database.execute(query, [number]).fetchone()
    for frame in result.counts.failed[saved:]:
        schema.insert(database, "failed_frames", {"point": number} | schema.failed_row(frame))


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
