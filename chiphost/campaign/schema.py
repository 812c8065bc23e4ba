"""The result file's tables, and the conversion of results to and from their rows."""

import json
import sqlite3
import zlib
from dataclasses import astuple
from typing import Any

import numpy as np

from chiphost.bench.noise_law import Tilt
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Subject
from chiphost.model.counts import Counts, FailedFrame, Moments

APPLICATION_ID = int.from_bytes(b"MPLD", "big")
RESULTS_VERSION = 1

CREATE = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {RESULTS_VERSION};
CREATE TABLE subject (
    label TEXT NOT NULL, simulated INTEGER NOT NULL,
    n INTEGER NOT NULL, k INTEGER NOT NULL, counted_bits INTEGER NOT NULL,
    matrix TEXT,                    -- alist
    settings TEXT NOT NULL          -- JSON
);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL, ended TEXT, outcome TEXT,
    provenance TEXT NOT NULL        -- JSON
);
CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    point TEXT NOT NULL UNIQUE,     -- JSON: the value of each axis
    frames INTEGER NOT NULL, frame_errors INTEGER NOT NULL,
    bit_errors INTEGER NOT NULL, raw_errors INTEGER NOT NULL,
    moments TEXT NOT NULL,          -- JSON: sum, squares and maximum, for bits and for frames
    position_errors BLOB NOT NULL,  -- little-endian int64 for each code bit
    elapsed_s REAL NOT NULL, stopped_by TEXT, decode_time_s REAL,
    tilt TEXT,                      -- JSON: share and shift, under importance sampling
    power_sum_w REAL NOT NULL, power_readings INTEGER NOT NULL, retries INTEGER NOT NULL,
    checksum INTEGER NOT NULL       -- CRC-32 of the columns before it, without id
);
CREATE TABLE failed_frames (
    point INTEGER NOT NULL REFERENCES points, frame INTEGER NOT NULL,
    sent BLOB NOT NULL, decoded BLOB NOT NULL,  -- one byte for each bit
    received BLOB NOT NULL,         -- little-endian float32
    dac_codes BLOB,
    UNIQUE (point, frame)
)
"""

_PLAIN_COUNTS = ("frames", "frame_errors", "bit_errors", "raw_errors")
_PLAIN_FACTS = (
    *("elapsed_s", "stopped_by", "decode_time_s"),
    *("power_sum_w", "power_readings", "retries"),
)


def subject_row(subject: Subject) -> dict[str, Any]:
    return vars(subject) | {"settings": json.dumps(subject.settings, sort_keys=True)}


def to_subject(row: sqlite3.Row) -> Subject:
    parsed = {"simulated": bool(row["simulated"]), "settings": json.loads(row["settings"])}
    return Subject(**dict(row) | parsed)


def point_row(result: PointResult) -> dict[str, Any]:
    counts = result.counts
    row = {
        "point": json.dumps(result.point.values(), sort_keys=True),
        **{name: int(getattr(counts, name)) for name in _PLAIN_COUNTS},
        "moments": json.dumps([astuple(counts.weighted_bits), astuple(counts.weighted_frames)]),
        "position_errors": counts.position_errors.astype("<i8").tobytes(),
        "tilt": json.dumps(result.tilt) if result.tilt else None,
        **{name: getattr(result, name) for name in _PLAIN_FACTS},
    }
    return row | {"checksum": _checksum(row)}


def to_point(row: sqlite3.Row, subject: Subject, failed: list[FailedFrame]) -> PointResult:
    # SQLite notices damage to its structure, but not a changed number.
    values = {name: value for name, value in dict(row).items() if name not in ("id", "checksum")}
    if row["checksum"] != _checksum(values):
        raise ValueError(f"the counts of point {row['id']} fail their checksum")
    bits, frames = (Moments(*each) for each in json.loads(row["moments"]))
    return PointResult(
        subject=subject,
        point=Point(**json.loads(row["point"])),
        counts=Counts(
            **{name: row[name] for name in _PLAIN_COUNTS},
            weighted_bits=bits,
            weighted_frames=frames,
            position_errors=np.frombuffer(row["position_errors"], "<i8"),
            failed=tuple(failed),
        ),
        tilt=Tilt(*json.loads(row["tilt"])) if row["tilt"] else None,
        **{name: row[name] for name in _PLAIN_FACTS},
    )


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


def _checksum(row: dict[str, Any]) -> int:
    checksum = 0
    for _, value in sorted(row.items()):
        if isinstance(value, int | float):
            value = float(value).hex()  # SQLite may hand back 0.0 for 0
        checksum = zlib.crc32(value if isinstance(value, bytes) else str(value).encode(), checksum)
    return checksum
