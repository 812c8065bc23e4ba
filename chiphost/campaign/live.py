"""Frames without end, with a running error rate: the front panel of a bit-error tester."""

import threading
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from chiphost.bench.axes import EBN0, Axis, bias_axis, find_axis
from chiphost.bench.bench import Bench
from chiphost.bench.conditions import Conditions
from chiphost.campaign.bench_source import SUPPLY_CURRENT, read_back
from chiphost.campaign.history import History, Stretch, extended, is_stable
from chiphost.campaign.point import Point
from chiphost.campaign.statistics import Estimate, estimate
from chiphost.errors import InputError
from chiphost.inputs.arguments import expect
from chiphost.inputs.quantities import parse_count, parse_quantity
from chiphost.inputs.settings import suggest
from chiphost.link.protocol import NODES
from chiphost.model.counts import FRAMES_PER_KEY, Counts
from chiphost.model.threefry import derive_key

_BATCH_SECONDS = 0.08  # a change waits for the batch under way
_SMALLEST_BATCH = 64
_GROWTH = 8  # from one batch to the next, so that one lucky timing cannot make a long one


@dataclass(frozen=True, kw_only=True, eq=False)
class LiveSample:
    """The state of a stream after a batch. Immutable, so it may go to another thread."""

    time: float  # seconds since 1970
    point: Point  # the settings that every frame in `counts` had
    conditions: Conditions
    simulated: bool
    counts: Counts  # since the last change or reset
    elapsed_s: float  # likewise
    batch: Counts  # the newest of those frames
    first: int  # the number of the first frame in `counts`; no number is used twice
    readings: Mapping[str, float]  # taken after the batch, by export column
    corner: str | None
    dropouts: int
    history: History

    @property
    def settings(self) -> dict[str, float]:
        """Each axis as the bench achieved it, by export column."""
        return self.point.values() | dict(self.conditions.achieved)

    @cached_property
    def ber(self) -> Estimate:
        return bit_error_rate(self.counts)

    @cached_property
    def fer(self) -> Estimate:
        counts = self.counts
        return estimate(
            counts.weighted_frames, frames=counts.frames, bits=1, failures=counts.frame_errors
        )

    @cached_property
    def stable(self) -> bool | None:
        """Whether the frame error rate has held steady; None on too little evidence."""
        return is_stable(self.history)


def bit_error_rate(counts: Counts) -> Estimate:
    return estimate(
        counts.weighted_bits, frames=counts.frames, bits=NODES, failures=counts.frame_errors
    )


class LiveStream:
    """Iterate over it for a sample about ten times a second. It stores nothing.

    Any thread may call `set`, `reset` and `stop`. They act between two batches, so no frame is
    played during a ramp, and a count never holds frames of two settings.
    """

    def __init__(self, bench: Bench, *, ebn0_db: float | str = 5.0, seed: int = 1) -> None:
        expect(bench, Bench, "bench", "a Bench, such as open_bench returns")
        self._bench, self._seed = bench, parse_count(seed)
        self._ebn0 = parse_quantity(ebn0_db, EBN0.unit)
        EBN0.check_limits(self._ebn0)
        self._lock = threading.Lock()
        self._wanted: dict[str, float] = {}  # by column, until the bench has arrived there
        self._restart = self._stopped = False
        self._next_frame = self._counting_from = 0
        self._batch_size = _SMALLEST_BATCH

    @property
    def axes(self) -> list[Axis]:
        """All that `set` takes."""
        start = self._bench.start_settings()
        return [EBN0, *(axis for axis in self._bench.axes if start[axis.column] is not None)]

    @property
    def changing(self) -> bool:
        """Whether a setting has been asked for and not yet reached."""
        return bool(self._wanted)

    def is_current(self, sample: LiveSample) -> bool:
        """False for a sample that a change or a reset has overtaken."""
        return not (self._wanted or self._restart) and sample.first == self._counting_from

    def set(self, name: str, value: float | str) -> float:
        """Ask for a setting, and return it as a number. One that is refused changes nothing."""
        axis = find_axis(str(name), self.axes)
        if axis is None:
            names = [each.name for each in self.axes]
            raise InputError(f"this bench has no axis {name!r}; {suggest(str(name), names)}")
        number = parse_quantity(value, axis.unit)
        axis.check_limits(number)
        with self._lock:
            wanted = self._wanted | {axis.column: number}
            self._bench.check_settings(_of_the_bench(wanted))
            self._wanted = wanted
        return number

    def reset(self) -> None:
        """Count from zero, with fresh noise."""
        self._restart = True

    def stop(self) -> None:
        """End the iteration. The bench stays as it is."""
        self._stopped = True

    def __iter__(self) -> Iterator[LiveSample]:
        while not self._stopped:
            self._move()
            yield from self._play_until_changed()

    def _move(self) -> None:
        wanted = self._wanted
        if moves := _of_the_bench(wanted):
            self._bench.move_to(moves)
        self._ebn0 = wanted.get(EBN0.column, self._ebn0)
        with self._lock:
            self._counting_from = self._next_frame
            self._wanted = {key: at for key, at in self._wanted.items() if wanted.get(key) != at}
            self._restart = False

    def _play_until_changed(self) -> Iterator[LiveSample]:
        bench = self._bench
        state = bench.settings(), bench.profile
        point, conditions = Point(ebn0_db=self._ebn0, **state[0]), bench.conditions()
        trial, modelled = bench.trial(ebn0_db=self._ebn0), self._modelled_readings()
        counts, first, elapsed = Counts(), self._counting_from, 0.0
        history: History = ()
        # A longer decode time can make the last size far too slow.
        self._batch_size = max(self._batch_size // _GROWTH, _SMALLEST_BATCH)

        def unmoved() -> bool:  # a script may also set the bench itself
            return (bench.settings(), bench.profile) == state

        while not self._stopped and unmoved():
            epoch, start = divmod(self._next_frame, FRAMES_PER_KEY)
            frames = min(self._batch_size, FRAMES_PER_KEY - start)
            # Until the frame numbers run out, these are the frames of Bench.measure.
            key = derive_key("measure", self._seed, *[epoch] * bool(epoch))
            began = time.perf_counter()
            with bench.devices():
                batch = trial(key=key, first=start, frames=frames, keep=0)
            fitting = frames * _BATCH_SECONDS / max(time.perf_counter() - began, 1e-6)
            self._batch_size = max(int(min(fitting, _GROWTH * frames)), _SMALLEST_BATCH)
            self._next_frame += frames
            readings = modelled | read_back(bench)
            if not unmoved():
                return
            seconds, now = time.perf_counter() - began, time.time()
            counts, elapsed = counts + batch, elapsed + seconds
            history = extended(history, Stretch.of(batch, now - seconds, now, readings))
            yield LiveSample(
                time=now,
                point=point,
                conditions=conditions,
                simulated=bench.simulated,
                counts=counts,
                elapsed_s=elapsed,
                batch=batch,
                first=first,
                readings=readings,
                corner=trial.watch.corner if trial.watch else None,
                dropouts=trial.watch.dropouts if trial.watch else 0,
                history=history,
            )
            if self._wanted or self._restart:
                return

    def _modelled_readings(self) -> dict[str, float]:
        """A chip in process has no instruments, but its model knows what they would show."""
        bench = self._bench
        if bench.file.link:
            return {}
        found = {f"read_{bias_axis(name).column}": bench.read_bias(name) for name in bench.biases}
        supply = bench.read_supply()
        found[SUPPLY_CURRENT] = supply.amperes if supply else None
        return {column: value for column, value in found.items() if value is not None}


def _of_the_bench(settings: Mapping[str, float]) -> dict[str, float]:
    return {column: value for column, value in settings.items() if column != EBN0.column}
