"""The result file's tables, and the conversion of results to and from their rows."""

import json
import sqlite3
import zlib
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from chiphost.bench.conditions import Conditions
from chiphost.bench.core_power import CorePower
from chiphost.bench.noise_law import Tilt
from chiphost.campaign.deep.tally import Tally, Walk
from chiphost.campaign.history import History, Reading, Stretch
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Subject
from chiphost.model.counts import Counts, FailedFrame, Moments

APPLICATION_ID = int.from_bytes(b"MPLD", "big")
RESULTS_VERSION = 2

TABLES = {
    "subject": """
    label TEXT NOT NULL, simulated INTEGER NOT NULL,
    n INTEGER NOT NULL, k INTEGER NOT NULL, counted_bits INTEGER NOT NULL,
    matrix TEXT,                    -- alist
    settings TEXT NOT NULL,         -- JSON
    info_bits TEXT                  -- JSON: the bits that count, if not all do
""",
    "runs": """
    id INTEGER PRIMARY KEY, started TEXT NOT NULL, ended TEXT, outcome TEXT,
    provenance TEXT NOT NULL        -- JSON
""",
    "points": """
    id INTEGER PRIMARY KEY,
    point TEXT NOT NULL UNIQUE,     -- JSON: the value asked of each axis
    conditions TEXT NOT NULL,       -- JSON: the values achieved, the firmware and so on
    frames INTEGER NOT NULL, frame_errors INTEGER NOT NULL,
    bit_errors INTEGER NOT NULL, raw_errors INTEGER NOT NULL,
    moments TEXT NOT NULL,          -- JSON: sum, squares and maximum, for bits and for frames
    position_errors BLOB NOT NULL,  -- little-endian int64 for each code bit
    elapsed_s REAL NOT NULL, stopped_by TEXT,
    tilt TEXT,                      -- JSON: share and shift, under importance sampling
    tally TEXT,                     -- JSON: populations, patterns and nodes, under splitting
    power TEXT,                     -- JSON: method, watts, their 95 % error, and idle watts
    retries INTEGER NOT NULL, dropouts INTEGER NOT NULL, corner TEXT,
    history BLOB NOT NULL,          -- JSON, compressed with zlib: see `export --history`
    checksum INTEGER NOT NULL       -- CRC-32 of the columns before it, without id
""",
    "failed_frames": """
    point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
    sent BLOB NOT NULL, decoded BLOB NOT NULL,  -- one byte for each bit
    received BLOB NOT NULL,         -- little-endian float32
    dac_codes BLOB,
    UNIQUE (point, frame)
""",
    "notes": "id INTEGER PRIMARY KEY, written TEXT NOT NULL, text TEXT NOT NULL",
}

_PLAIN_COUNTS = ("frames", "frame_errors", "bit_errors", "raw_errors")
_PLAIN_FACTS = ("elapsed_s", "stopped_by", "retries", "dropouts", "corner")


def create_tables(database: sqlite3.Connection) -> None:
    """Those that are missing. This also marks the file as one of the present format."""
    database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    database.execute(f"PRAGMA user_version = {RESULTS_VERSION}")
    for name, columns in TABLES.items():
        database.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")


def insert(
    database: sqlite3.Connection, table: str, row: dict[str, Any], clause: str = ""
) -> sqlite3.Cursor:
    names, marks = ", ".join(row), ", ".join(f":{name}" for name in row)
    return database.execute(f"INSERT INTO {table} ({names}) VALUES ({marks}) {clause}", row)


def subject_row(subject: Subject) -> dict[str, Any]:
    settings = json.dumps(subject.settings, sort_keys=True)
    return asdict(subject) | {"settings": settings, "info_bits": _to_json(subject.info_bits)}


def to_subject(row: dict[str, Any]) -> Subject:
    parsed: dict[str, Any] = {
        "simulated": bool(row["simulated"]),
        "settings": json.loads(row["settings"]),
    }
    parsed["info_bits"] = tuple(json.loads(row["info_bits"])) if row.get("info_bits") else None
    return Subject(**row | parsed)


def point_row(result: PointResult) -> dict[str, Any]:
    counts = result.counts
    row = {
        "point": json.dumps(result.point.values(), sort_keys=True),
        "conditions": json.dumps(vars(result.conditions)),
        **{name: int(getattr(counts, name)) for name in _PLAIN_COUNTS},
        "moments": json.dumps([astuple(counts.weighted_bits), astuple(counts.weighted_frames)]),
        "position_errors": counts.position_errors.astype("<i8").tobytes(),
        "tilt": _to_json(result.tilt),
        "tally": result.tally and _pack_tally(result.tally),
        "power": _to_json(result.power),
        **{name: getattr(result, name) for name in _PLAIN_FACTS},
        "history": _pack_history(result.history),
    }
    return row | {"checksum": _checksum(row)}


def to_point(row: sqlite3.Row, subject: Subject, failed: list[FailedFrame]) -> PointResult:
    return PointResult(
        subject=subject,
        counts=to_counts(row, failed),
        point=Point(**json.loads(row["point"])),
        conditions=Conditions(**json.loads(row["conditions"])),
        tilt=to_tilt(row),
        tally=_unpack_tally(row["tally"]) if row["tally"] else None,
        power=CorePower(*json.loads(row["power"])) if row["power"] else None,
        history=_unpack_history(row["history"]),
        **{name: row[name] for name in _PLAIN_FACTS},
    )


def to_counts(row: sqlite3.Row, failed: list[FailedFrame]) -> Counts:
    # SQLite notices damage to its structure, but not a changed number.
    values = {name: value for name, value in dict(row).items() if name not in ("id", "checksum")}
    if row["checksum"] != _checksum(values):
        raise ValueError(f"the counts of point {row['id']} fail their checksum")
    bits, frames = (Moments(*each) for each in json.loads(row["moments"]))
    return Counts(
        **{name: row[name] for name in _PLAIN_COUNTS},
        weighted_bits=bits,
        weighted_frames=frames,
        position_errors=np.frombuffer(row["position_errors"], "<i8"),
        failed=tuple(failed),
    )


def to_tilt(row: sqlite3.Row) -> Tilt | None:
    return Tilt(*json.loads(row["tilt"])) if row["tilt"] else None


def failed_row(frame: FailedFrame) -> dict[str, Any]:
    return {
        "frame": int(frame.index),
        "sent": frame.sent.astype(np.uint8).tobytes(),
        "decoded": frame.decoded.astype(np.uint8).tobytes(),
        "received": frame.received.astype("<f4").tobytes(),
        "dac_codes": None if frame.dac_codes is None else frame.dac_codes.tobytes(),
    }


def to_failed(row: sqlite3.Row) -> FailedFrame:
    return FailedFrame(
        index=row["frame"],
        sent=np.frombuffer(row["sent"], np.uint8),
        decoded=np.frombuffer(row["decoded"], np.uint8),
        received=np.frombuffer(row["received"], "<f4"),
        dac_codes=np.frombuffer(row["dac_codes"], np.uint8) if row["dac_codes"] else None,
    )


def _to_json(value: tuple[object, ...] | None) -> str | None:
    return None if value is None else json.dumps(value)


def _pack_tally(tally: Tally) -> str:
    return json.dumps([tally.walks, list(tally.patterns.items()), tally.nodes])


def _unpack_tally(text: str) -> Tally:
    walks, patterns, nodes = json.loads(text)
    rates = {tuple(pattern): rate for pattern, rate in patterns}
    return Tally(tuple(Walk(*each) for each in walks), rates, tuple(nodes))


def _pack_history(history: History) -> bytes:
    text = json.dumps(history, separators=(",", ":"), default=lambda each: [*vars(each).values()])
    return zlib.compress(text.encode())


def _unpack_history(data: bytes) -> History:
    return tuple(
        Stretch(
            *(started, ended, frames, frame_errors, bit_errors, Moments(*bits), Moments(*failed)),
            {column: Reading(*each) for column, each in readings.items()},
        )
        for started, ended, frames, frame_errors, bit_errors, bits, failed, readings in json.loads(
            zlib.decompress(data)
        )
    )


def _checksum(row: dict[str, Any]) -> int:
    checksum = 0
    for _, value in sorted(row.items()):
        if isinstance(value, int | float):
            value = float(value).hex()  # SQLite may hand back 0.0 for 0
        checksum = zlib.crc32(value if isinstance(value, bytes) else str(value).encode(), checksum)
    return checksum
