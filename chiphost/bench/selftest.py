"""Checks of a bench from the cable to the chip. Each failure says what to look at."""

import statistics
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from chiphost.bench.bench import Bench, Confirm, open_bench
from chiphost.bench.file import SIM, BenchFile, load_bench_file
from chiphost.bench.hardware import HardwareRig
from chiphost.bench.locks import lock_devices
from chiphost.bench.wiring import MAX_VALUE, pack_words
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import PathLike
from chiphost.inputs.quantities import format_quantity
from chiphost.link.driver import Link
from chiphost.link.identity import GATEWARE_REVISION, Identity
from chiphost.link.protocol import LEVELS, NODES, Feature, Loopback
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import DEFAULT_CLOCK_HZ, MAX_CLOCK_HZ, MIN_CLOCK_HZ
from chiphost.model.code import all_messages

Status: TypeAlias = Literal["pass", "warn", "fail", "skip"]
Outcome: TypeAlias = tuple[Status, str]

CLEAN_CODEWORDS = "clean codewords"  # the one check that a chip of unknown wiring fails

_PINGS = 20
_SLOW_ROUND_TRIP = 0.01  # an FTDI bridge's latency timer is 16 ms unless it is lowered
_LOOPBACK_FRAMES = 256
_NO_CURRENT = 1e-6
_MAX_MESSAGE_BITS = 12
_OUR_BOARDS = ("icebreaker", "ulx3s")
_NOISY = "try a shorter cable, no hub, or a lower baud rate"


class Check(NamedTuple):
    name: str
    status: Status
    detail: str  # what was found and, unless it passed, what to check


def run_selftest(
    source: PathLike | BenchFile | Bench = SIM, *, confirm: Confirm | None = None
) -> list[Check]:
    """Powers the chip and makes it safe again. An open Bench stays open, barring a fault."""
    bench = source if isinstance(source, Bench) else open_bench(source, confirm=confirm)
    checks: list[Check] = []
    if isinstance(bench.rig, HardwareRig) and bench.is_open:
        with bench.devices():
            _check_link(checks, bench.rig.link)
    elif bench.file.link:
        checks = check_board(bench.file)
    if any(check.status == "fail" for check in checks):
        return [*checks, Check("chip", "skip", "not tested, because the link failed")]
    powered_here = not bench.is_open
    try:
        if powered_here:
            _attempt(checks, "power-up", partial(_power_up, bench))
        steps = {f"bias {name}": partial(_read_back, bench, name) for name in bench.file.biases}
        steps["supply current"] = partial(_supply_current, bench)
        steps[CLEAN_CODEWORDS] = partial(_clean_codewords, bench)
        for name, step in steps.items():
            _attempt(checks, name, step if bench.is_open else lambda: ("skip", "after a fault"))
    except BaseException:
        if powered_here:
            bench.close()
        raise
    if powered_here and bench.is_open:
        _attempt(checks, "shut-down", partial(_shut_down, bench))
    return checks


def check_board(
    source: PathLike | BenchFile, *, loopback: Literal["internal", "jumper"] = "internal"
) -> list[Check]:
    """Tests the link and the FPGA alone. It needs no chip and touches no instrument."""
    file = load_bench_file(source)
    if file.link is None:
        raise InputError("a loopback test needs a board: give a bench file with a [link] table")
    checks: list[Check] = []
    link = Link(file.link, file.timing.replace(rest_high=()))  # a fitted chip has no power yet
    with ExitStack() as stack:
        stack.enter_context(lock_devices([file.link.port]))
        stack.callback(link.close)
        if _attempt(checks, "link", partial(_open, link, file.link.port)):
            _check_link(checks, link, Loopback[loopback.upper()])
    return checks


def _attempt(checks: list[Check], name: str, step: Callable[[], Outcome]) -> bool:
    try:
        checks.append(Check(name, *step()))
    except FaultError as error:
        checks.append(Check(name, "fail", str(error)))
    return checks[-1].status != "fail"


def _check_link(checks: list[Check], link: Link, loopback: Loopback | None = None) -> None:
    checks.append(Check("firmware", *_firmware(link.identity)))
    if _attempt(checks, "round trip", partial(_round_trip, link)) and loopback:
        _attempt(checks, f"{loopback.name.lower()} loopback", partial(_loop, link, loopback))


def _firmware(identity: Identity) -> Outcome:
    """A board that speaks another protocol has failed already, on opening the link."""
    reflash = "build and flash it with `chiphost firmware`"
    ours = identity.board.startswith(_OUR_BOARDS)
    low, high = (DEFAULT_CLOCK_HZ,) * 2 if ours else (MIN_CLOCK_HZ, MAX_CLOCK_HZ)
    if not low <= identity.clock_hz <= high:
        return "fail", f"{identity}: no build has that clock, so times would be wrong; {reflash}"
    if identity.revision > GATEWARE_REVISION or int(identity.features) & ~sum(Feature):
        return "warn", f"{identity}: it is newer than this chiphost; update chiphost"
    if not int(identity.build, 16):
        if identity.simulated:  # the mock board, which has no gateware
            return "pass", str(identity)
        return "warn", f"{identity}: it names no build for results to record; {reflash}"
    if identity.revision < GATEWARE_REVISION:
        risk = "does not enforce the pin rules"
        if identity.board.startswith("ulx3s"):
            risk += ", runs its PLL out of range and lets the ESP32 take over the FPGA"
        return "warn", f"{identity}: this older gateware works, but {risk}; {reflash}"
    if not (ours or identity.simulated or identity.board == "verilog"):
        return "warn", f"{identity}: chiphost builds for no board of that name; check link.port"
    return "pass", str(identity)


def _open(link: Link, port: str) -> Outcome:
    link.open()
    return "pass", f"the board answers on {port}"


def _round_trip(link: Link) -> Outcome:
    times, retries = [], link.retries
    for _ in range(_PINGS):
        start = time.perf_counter()
        link.halt()
        times.append(time.perf_counter() - start)
    found = f"{format_quantity(statistics.median(times), 's', 2)}, the median of {_PINGS}"
    if link.retries > retries:
        return "warn", f"{found}, with {link.retries - retries} retries: {_NOISY}"
    if statistics.median(times) > _SLOW_ROUND_TRIP:
        return "warn", f"{found}: set the USB bridge's latency timer to 1 ms for full speed"
    return "pass", found


def _loop(link: Link, mode: Loopback) -> Outcome:
    stimulus = Stimulus(
        input_rows=np.zeros(NODES, np.uint32),
        output_rows=np.zeros(NODES, np.uint32),
        output_base=0,
        thresholds=np.arange(1, LEVELS, dtype=np.uint32) * np.uint32(2**32 // LEVELS),
        dac_words=np.tile(np.arange(LEVELS, dtype=np.uint8), (NODES, 1)),
    )
    frames, retries = stimulus.draw(1, 0, _LOOPBACK_FRAMES), link.retries
    parities = pack_words(np.bitwise_count(frames.words) & np.uint8(1))
    link.set_loopback(mode)
    streamed, generated = link.decode(frames.words), link.generate(stimulus, 1, 0, frames)
    link.halt()
    if wrong := np.count_nonzero((streamed != parities) | (generated != parities)):
        advice = (
            "check the jumper from D_in to Q_out, then lower timing.shift_clock"
            if mode == Loopback.JUMPER
            else "flash the firmware again"
        )
        return "fail", f"{wrong} of {_LOOPBACK_FRAMES} frames came back wrong: {advice}"
    found = f"{_LOOPBACK_FRAMES} frames came back right in both feed modes"
    if link.retries > retries:
        return "warn", f"{found}, after {link.retries - retries} retries: {_NOISY}"
    return "pass", found


def _power_up(bench: Bench) -> Outcome:
    bench.__enter__()
    return "pass", f"chip {bench.chip_id}, {bench.origin}"


def _shut_down(bench: Bench) -> Outcome:
    bench.close()
    return "pass", "no device reported a problem"


def _read_back(bench: Bench, name: str) -> Outcome:
    found, wanted = bench.read_bias(name), bench.biases[name]
    if wanted is None:
        return "fail", "its last change was cut short, so its level is unknown: set it again"
    if found is None:
        return "skip", f"set to {wanted:g} V, with no read_back to confirm it"
    detail = f"set to {wanted:g} V, reads {found:.4f} V"
    with bench.devices() as rig:
        rig.check()  # which knows the tolerance that this read-back can keep
    return "pass", detail


def _supply_current(bench: Bench) -> Outcome:
    reading = bench.read_supply()
    if reading is None:
        return "skip", "the bench file has no [supply] or [meter] table"
    amperes, watts = format_quantity(reading.amperes, "A"), format_quantity(reading.watts, "W")
    detail = f"{amperes} at {reading.volts:.4g} V, {watts}"
    detail += ", with the core in reset" if bench.file.link else ""
    if reading.amperes < reading.current_step:
        return "warn", f"{detail}: this supply cannot resolve the chip's current; add a [meter]"
    if reading.amperes < _NO_CURRENT:
        return "fail", f"{detail}: check the supply leads, the meter's fuse and the chip's socket"
    return "pass", detail


def _clean_codewords(bench: Bench) -> Outcome:
    k = bench.code.k
    if k <= _MAX_MESSAGE_BITS:
        messages = all_messages(k)
    else:
        messages = np.random.default_rng(0).integers(0, 2, (2**_MAX_MESSAGE_BITS, k), np.uint8)
    sent = bench.code.encode(messages)
    decoded = bench.decode(np.where(sent, -MAX_VALUE, MAX_VALUE))
    wrong = decoded != sent
    wrong[:, list(bench.profile.stuck)] = False
    if not wrong.any():
        return "pass", f"all {len(sent)} decode correctly"
    nodes = np.flatnonzero(wrong.any(axis=0))
    constant = (decoded == decoded[0]).all(axis=0)
    if constant.all():
        advice = "every answer is the same; check the supply, the biases, RST and the Q_out wire"
    elif constant[nodes].all():
        advice = f"the output of node {', '.join(map(str, nodes))} is stuck"
    elif wrong.all():
        advice = "every bit is inverted; check chip.output_high"
    else:
        advice = "check [chip] and [timing], or run `chiphost calibrate wiring`"
    return "fail", f"{wrong.any(axis=1).sum()} of {len(sent)} decode wrongly: {advice}"
