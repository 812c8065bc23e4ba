"""The result file: one SQLite database, written by one program at a time."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from chiphost.campaign import schema
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Results, Subject
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import SQLITE_MAGIC, PathLike, locked, read_header
from chiphost.inputs.toml_file import check_version

_BUSY_SECONDS = 60  # a reader holds up a commit, and a commit a reader


def load_results(path: PathLike) -> Results:
    """Read a result file, even while a campaign is writing to it."""
    results = _read(Path(path))
    if results is None:
        raise InputError(f"{path} holds no results")
    return results


def is_result_file(path: PathLike) -> bool:
    return read_header(path).startswith(SQLITE_MAGIC)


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
        self._stored: Results | None = None
        self.points: dict[Point, PointResult] = {}
        self._unsaved: dict[Point, None] = {}  # a set that keeps its order

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(locked(self._path))
            self._stored = _read(self._path) if self._path and self._path.exists() else None
            self._stack = stack.pop_all()
        if self._stored:
            self.points = {each.point: each for each in self._stored.points}
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def check_settings(self, settings: dict[str, Any], matrix: str | None) -> None:
        """Refuse to add counts to those taken under other settings."""
        if not self._stored:
            return
        old, new = self._stored.subject.settings, json.loads(json.dumps(settings))
        for key in new | old:
            if old.get(key) != new.get(key):
                was, now = repr(old.get(key)), repr(new.get(key))
                short = len(was + now) < 80
                self._refuse(f"{key} = {was}, not {now}" if short else f"another {key}")
        if self._stored.subject.matrix != matrix:
            self._refuse("another parity-check matrix")

    def begin(self, subject: Subject, provenance: dict[str, Any]) -> None:
        self.check_settings(subject.settings, subject.matrix)
        if self._stored and self._stored.simulated != subject.simulated:
            self._refuse(f"a {self._stored.subject.origin} bench, not a {subject.origin} one")
        with self._writing():
            self._database = self._stack.enter_context(closing(_connect(self._path, "rwc")))
        with self._writing(), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            if self._stored:
                database.execute("UPDATE subject SET label = ?", [subject.label])
            else:
                for statement in schema.CREATE.split(";"):
                    database.execute(statement)
                _insert(database, "subject", schema.subject_row(subject))
            run = {"started": _now(), "provenance": json.dumps(provenance)}
            self._run = _insert(database, "runs", run).lastrowid
        self._subject = subject
        self.points = {key: replace(each, subject=subject) for key, each in self.points.items()}

    @property
    def stored_label(self) -> str | None:
        return self._stored.subject.label if self._stored else None

    def update(self, result: PointResult) -> None:
        self._unsaved[result.point] = None
        self.points[result.point] = result

    def commit(self, outcome: str | None = None) -> None:
        """Write every updated point in one transaction. Rows hold totals, so it can be redone."""
        with self._writing(), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            for point in filter(self.points.__contains__, self._unsaved):
                _save_point(database, self.points[point])
            if outcome:
                statement = "UPDATE runs SET ended = ?, outcome = ? WHERE id = ?"
                database.execute(statement, [_now(), outcome, self._run])
        self._unsaved.clear()

    def results(self) -> Results:
        """What the file holds after a commit. Reading it all back would delay a stop."""
        points = list(self.points.values())
        runs = _select_runs(self._database)
        return Results(path=self._path, subject=self._subject, points=points, runs=runs)

    def _refuse(self, difference: str) -> None:
        raise InputError(
            f"{self._path} holds results taken with {difference}: "
            "restore that setting to resume, or write to another file"
        )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise FaultError(
                f"cannot write {self._path}: {error}. Batches saved earlier are intact; "
                "free some disk space or mend the cause, then run again to resume."
            ) from None


def _read(path: Path) -> Results | None:
    """None for a file with nothing in it, as a kill during its creation leaves."""
    header = read_header(path)
    if not header:
        return None
    # The header is checked by hand because even opening a foreign database can change it.
    if (
        not header.startswith(SQLITE_MAGIC)
        or int.from_bytes(header[68:72]) != schema.APPLICATION_ID
    ):
        raise InputError(f"{path} is not a chiphost result file")
    version = int.from_bytes(header[60:64])
    check_version(version, path, kind="result", newest=schema.RESULTS_VERSION)
    try:
        # Write access, where there is any, lets SQLite undo a commit that a kill cut short.
        with closing(_connect(path, "rw")) as database:
            database.execute("BEGIN")
            if not database.execute("PRAGMA page_count").fetchone()[0]:
                return None
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise ValueError(" ".join(verdict.split()))
            return _select(database, path)
    except (sqlite3.Error, ValueError, TypeError, LookupError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise FaultError(f"{path} is held locked by another program") from None
        raise InputError(f"{path} is damaged and was left as it is: {error}") from None


def _connect(path: Path | None, mode: str) -> sqlite3.Connection:
    # A Windows share gives file://host/…, and SQLite wants the host inside the path.
    uri = path.absolute().as_uri().replace("file://", "", 1) if path else ""
    name = (
        f"file://{uri if uri.startswith('/') else '//' + uri}?mode={mode}" if path else ":memory:"
    )
    database = sqlite3.connect(name, uri=True, timeout=_BUSY_SECONDS, isolation_level=None)
    database.row_factory = sqlite3.Row
    return database


def _select(database: sqlite3.Connection, path: Path | None) -> Results:
    subject = schema.to_subject(database.execute("SELECT * FROM subject").fetchone())
    failed = defaultdict(list)
    for row in database.execute("SELECT * FROM failed_frames ORDER BY point, frame"):
        failed[row["point"]].append(schema.to_failed(row))
    points = database.execute("SELECT * FROM points ORDER BY id").fetchall()
    return Results(
        path=path,
        subject=subject,
        points=[schema.to_point(row, subject, failed[row["id"]]) for row in points],
        runs=_select_runs(database),
    )


def _select_runs(database: sqlite3.Connection) -> list[dict[str, Any]]:
    return [
        {name: row[name] for name in ("started", "ended", "outcome")}
        | json.loads(row["provenance"])
        for row in database.execute("SELECT * FROM runs ORDER BY id")
    ]


def _save_point(database: sqlite3.Connection, result: PointResult) -> None:
    row = schema.point_row(result)
    updates = ", ".join(f"{name} = :{name}" for name in row)
    _insert(database, "points", row, f"ON CONFLICT (point) DO UPDATE SET {updates}")
    number, saved = database.execute(
        "SELECT id, (SELECT count(*) FROM failed_frames f WHERE f.point = p.id) "
        "FROM points p WHERE point = :point",
        row,
    ).fetchone()
    for frame in result.counts.failed[saved:]:
        _insert(database, "failed_frames", {"point": number} | schema.failed_row(frame))


def _insert(
    database: sqlite3.Connection, table: str, row: dict[str, Any], clause: str = ""
) -> sqlite3.Cursor:
    names, marks = ", ".join(row), ", ".join(f":{name}" for name in row)
    return database.execute(f"INSERT INTO {table} ({names}) VALUES ({marks}) {clause}", row)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
