"""Numbers with units, and lists and ranges of them, as people type them."""

import logging
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal

from chiphost.errors import InputError

MAX_SWEEP_VALUES = 100_000

_log = logging.getLogger(__name__)
_NUMBER = re.compile(r"([+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(\S*)", re.ASCII)
# For each unit, its spellings in lower case, unless case is all that tells milli from mega.
_SCALES: dict[str, dict[str, str]] = {
    "": {},
    "count": {"k": "1e3", "M": "1e6", "g": "1e9"},
    "dB": {"db": "1"},
    "s": {"ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": "1", "min": "60", "h": "3600"},
    "V": {"uv": "1e-6", "mv": "1e-3", "v": "1"},
    "V/s": {"mv/s": "1e-3", "v/s": "1"},
    "A": {"na": "1e-9", "ua": "1e-6", "ma": "1e-3", "a": "1"},
    "Hz": {"hz": "1", "khz": "1e3", "mhz": "1e6"},
}
_EXAMPLES = {
    "": "2.5",
    "count": "150 or 1e6",
    "dB": "3.5 or 3.5 dB",
    "s": "833ns, 2.5us or 10min",
    "V": "0.74 or 740 mV",
    "V/s": "1 V/s",
    "A": "2 mA",
    "Hz": "5 MHz",
}
# The sizes that a bare number can have on a bench. Any other was meant to share a later unit.
_PLAUSIBLE_BARE = {"V": (0, 10), "s": (0, 1e-3), "Hz": (1e3, math.inf)}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def parse_quantity(value: object, unit: str) -> float:
    """A finite number in `unit`. A bare number is already in that unit."""
    return _to_float(_exact(value, unit))


def parse_count(value: object) -> int:
    exact = _exact(value, "count")
    if exact != exact.to_integral_value():
        raise InputError(f"{value!r} is not a whole number")
    return int(exact)


def parse_sweep(value: object, unit: str) -> tuple[float, ...]:
    """Values from a number, a list, or text such as "0:7:1" or "833ns, 2.5us", without repeats."""
    if isinstance(value, str):
        _check_commas(value)
        texts = re.split("[,;]", value.strip().strip("[]").rstrip(",;"))
        items: Iterable[object] = _list_sharing_last_unit(texts, unit)
    elif isinstance(value, Iterable) and not isinstance(value, Mapping | bytes | bytearray):
        value = value if getattr(value, "ndim", 1) else [str(value)]  # a 0-d array cannot iterate
        items = value
    else:
        items = [value]
    values: list[float] = []
    for item in items:
        is_range = isinstance(item, str) and ":" in item
        values += _expand(str(item), unit) if is_range else [parse_quantity(item, unit)]
        if len(values) > MAX_SWEEP_VALUES:
            raise InputError(f"a sweep may hold {MAX_SWEEP_VALUES:,} values at most")
    if not values:
        raise InputError("the list of values is empty")
    return tuple(dict.fromkeys(values))


def format_quantity(value: float, unit: str, digits: int = 4) -> str:
    """The value with an SI prefix, such as "2.5 µs"."""
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if rounded else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return f"{rounded / 10**power:.{max(digits, 3)}g} {_PREFIXES[power]}{unit}"


def format_duration(seconds: float) -> str:
    """A forecast, with no more digits than it deserves: "40 s", "12 min" or "3 h 20 min"."""
    if seconds < 57.5:
        return f"{max(round(seconds), 1) if seconds < 20 else 5 * round(seconds / 5)} s"
    if seconds < 295:
        minutes, tens = divmod(round(seconds / 10), 6)
        return f"{minutes} min" + f" {10 * tens} s" * bool(tens)
    if seconds < 3570:
        return f"{round(seconds / 60)} min"
    if seconds < 48 * 3600:
        hours, tens = divmod(round(seconds / 600), 6)
        return f"{hours} h" + f" {10 * tens} min" * bool(tens)
    return f"{round(seconds / 86400)} days" if seconds < 365 * 86400 else "a year or more"


def _check_commas(text: str) -> None:
    """Both "1,000 ns" and "0,5;1,5" would pass for lists of other numbers."""
    decimal = ";" in text.rstrip("; ") and "." not in text and re.search(r"\d,\d", text)
    if decimal or re.search(r"\d,0\d", text):
        raise InputError(
            f"a comma in {text[:40]!r} may mark decimals or thousands: decimals take a point, "
            "and a comma with a space after it parts values"
        )


def _list_sharing_last_unit(texts: list[str], unit: str) -> list[str]:
    """`_sharing_last_unit` for a list that may hold ranges, which keep any unit of their own."""
    last = texts[-1].split(":")[-1]
    bare = [at for at, text in enumerate(texts) if all(map(_is_bare, text.split(":")))]
    numbers = [part for at in bare for part in texts[at].split(":")]
    shared = iter(_sharing_last_unit([*numbers, last], unit))
    listed = list(texts)
    for at in bare:
        listed[at] = ":".join(next(shared) for _ in texts[at].split(":"))
    return listed


def _is_bare(text: str) -> bool:
    match = _NUMBER.fullmatch(_plain(text))
    return bool(match and not match[2])


def _sharing_last_unit(texts: list[str], unit: str) -> list[str]:
    """In "0.5:2.5:0.5 us" and "1, 2, 5 MHz", the unit at the end belongs to every number.

    In "0.6:0.9:50 mV" it does not, because the bare numbers make sense as volts.
    """
    last = _NUMBER.fullmatch(_plain(texts[-1]))
    if unit not in _PLAUSIBLE_BARE or not (last and last[2]):
        return texts
    low, high = _PLAUSIBLE_BARE[unit]
    found = [_NUMBER.fullmatch(_plain(text)) for text in texts]
    bare = {at: abs(float(each[1])) for at, each in enumerate(found) if each and not each[2]}
    if all(low <= size <= high for size in bare.values()):
        return texts
    return [f"{text} {last[2]}" if at in bare else text for at, text in enumerate(texts)]


def _expand(text: str, unit: str) -> list[float]:
    parts = [_exact(part, unit) for part in _sharing_last_unit(text.split(":"), unit)]
    if len(parts) > 3:
        raise InputError(f"{text!r} is not a range: write start:stop:step")
    start, stop, step = (*parts, Decimal(1))[:3]
    span = stop - start
    if len(parts) == 3:
        _check_order(text, *parts)
    if step == 0 or (step < 0 < span):
        raise InputError(f"the step of {text!r} never reaches its end: write start:stop:step")
    if span and abs(step) > abs(span):
        raise InputError(f"the step of {text!r} is larger than its span: write start:stop:step")
    steps = abs(span / step)
    if steps >= MAX_SWEEP_VALUES:
        raise InputError(f"{text!r} has over {MAX_SWEEP_VALUES:,} values, the limit for a sweep")
    return [_to_float(start + i * step.copy_sign(span)) for i in range(int(steps) + 1)]


def _check_order(text: str, start: Decimal, stop: Decimal, step: Decimal) -> None:
    """MATLAB writes start:step:stop. The reading that lands on its own end is the one meant."""
    if stop == step:  # the same either way
        return
    ours = _lands(stop - start, step) or _lands(start - stop, abs(step))
    matlabs = _lands(step - start, stop)
    # Where neither lands, a reading that gives more values is at least as likely as ours.
    longer = stop and step and (step - start) / stop >= max(abs((stop - start) / step), Decimal(1))
    if not (matlabs or (longer and not ours)):
        return
    first, second, third = (part.strip() for part in text.split(":"))
    advice = f"write start:stop:step. For {first} to {third} in steps of {second}, "
    advice += f"that is {first}:{third}:{second}"
    if matlabs and not ours:
        raise InputError(f"{text!r} is in MATLAB's order: {advice}")
    _log.warning(f"{text!r} runs from {first} to {second}. If it is in MATLAB's order, {advice}.")


def _lands(span: Decimal, step: Decimal) -> bool:
    """Whether one or more whole steps make up the span, allowing for a script's rounded floats."""
    steps = span / step if step else Decimal(0)
    return round(steps) >= 1 and abs(steps - round(steps)) < Decimal("1e-9")


def _exact(value: object, unit: str) -> Decimal:
    """Decimal keeps "740 mV", "0.74" and the 0.74 of a range the same float."""
    text = _plain(value) if isinstance(value, str) else str(value)
    match = _NUMBER.fullmatch(text) if isinstance(value, str | numbers.Real) else None
    if match and len(text) < 100:
        scales = {"": "1", **_SCALES[unit]}
        if scale := scales.get(match[2]) or scales.get(match[2].lower()):
            exact = Decimal(match[1]) * Decimal(scale)
            if math.isfinite(float(exact)):
                return exact
    raise InputError(f"cannot read {str(value)[:40]!r}: expected a value such as {_EXAMPLES[unit]}")


def _plain(text: str) -> str:
    # NFKC turns the micro sign into mu and every odd space into a plain one, but it
    # would also read 10² as 102.
    text = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
    return re.sub("[−–]", "-", text).replace("μ", "u").strip()


def _to_float(exact: Decimal) -> float:
    return float(exact) + 0.0  # turns -0.0 into 0.0
