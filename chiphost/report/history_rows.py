"""A row for each stretch of time in a result, for `export --history`."""

from datetime import UTC, datetime

from chiphost.bench.axes import in_order
from chiphost.campaign.results import Cell, Results, aligned, finite

_OF_THE_POINT = ("origin", "label", "method", "stable", "chip")


def history_rows(results: Results) -> list[dict[str, Cell]]:
    """In the order of time."""
    axes = in_order({column for each in results.points for column in each.point.values()})
    stretches = [
        (stretch, number, result, row)
        for number, result in enumerate(results.points, 1)
        for row in [result.row()]
        for stretch in result.history
    ]
    stretches.sort(key=lambda each: each[0].started or 0)
    first = min((each[0].started for each in stretches if each[0].started), default=0)
    rows = []
    for stretch, number, result, row in stretches:
        ber, fer = result.estimates(stretch)
        cells = {
            "started": _iso(stretch.started),
            "ended": _iso(stretch.ended),
            "time_s": stretch.started and round(stretch.started - first, 3),
            "point": number,
            **{column: result.achieved(column) for column in axes},
            **{name: getattr(stretch, name) for name in ("frames", "frame_errors", "bit_errors")},
            **dict(zip(("ber", "ber_low", "ber_high"), ber, strict=True)),
            **dict(zip(("fer", "fer_low", "fer_high"), fer, strict=True)),
            **{name: row[name] for name in (*_OF_THE_POINT, *result.conditions.facts())},
            **{column: reading.mean for column, reading in stretch.readings.items()},
        }
        rows.append(finite(cells))
    return aligned(rows)


def _iso(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
