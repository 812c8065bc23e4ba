"""The best value of one setting, by a race on common noise, and the range that is as good."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from calibration.health import require_decoding
from calibration.probe import InconclusiveError, Probe, Setting
from calibration.procedure import AT_EDGE, Ber, Finding, Run
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.model.counts import Counts
from chiphost.report.curves import COLOURS

FLAT = 1.1  # a BER within this factor of the best's, on the same frames, is as good

_FIRST_FRAMES = 1024
_GROWTH = 1.5
_MIN_FAILURES = 30
_RANGE_FAILURES = 200  # with these, the ratio of two BERs on common noise is good to about 5 %


class Candidate(Ber):
    value: float
    bit_errors: int
    best_bit_errors: int  # on the very same frames
    corner: str | None = None  # how the outputs stick at this value


class SearchFinding(Finding):
    quantity: ClassVar[str]
    unit: ClassVar[str]
    axis_title: ClassVar[str]

    best: float
    at_edge: bool
    confirmed: Ber
    candidates: list[Candidate]
    flat_range: tuple[float, float] | None = None

    @classmethod
    def search(
        cls, probe: Probe, values: Sequence[float], setting: Callable[[float], Setting], now: float
    ) -> Self:
        """`values` ascend. Where all are as good, the one nearest to `now` is kept."""
        if len(values) < 2:
            raise InputError(f"a search needs at least two values of {cls.quantity}")
        race = _Race(probe, cls.quantity, values, setting)
        best = race.winner()
        flat_range, frames = race.flat_range(best), race.counts[best].frames
        level = flat_range == (values[0], values[-1])
        if level:
            nearest = min(values, key=lambda value: abs(value - now))
            race.extend(nearest, frames)
            best = best if race.corner(nearest) else nearest
        require_decoding(probe, setting(best))
        # The winner's own count flatters it, having won partly by luck.
        probe.doing("measuring the winner on fresh noise", 0.95)
        fresh = probe.count(setting(best), Counts(), frames, noise="fresh")
        if corner := race.corner(best):
            raise InconclusiveError(
                f"the chip gave {corner} at the best {cls.quantity}, {best:g} {cls.unit}, so it "
                "was not saved: leave that value out, and search again"
            )
        return cls(
            best=best,
            at_edge=not level and best in (values[0], values[-1]),
            confirmed=Ber.of(probe, fresh),
            candidates=[race.candidate(value, best) for value in values],
            flat_range=flat_range,
        )

    def summary(self, calibration: Calibration, run: Run) -> list[str]:
        low, high = self.flat_range or (self.best, self.best)
        span, within = f"from {low:g} to {high:g} {self.unit}", f"within {FLAT - 1:.0%}"
        result = (
            f"{self.best:g} {self.unit}, where fresh noise gives a BER of {self.confirmed.text}"
        )
        if (low, high) == (self.candidates[0].value, self.candidates[-1].value):
            lines = [
                f"No {self.quantity} stands out at {run.ebn0}: {span}, the BER stays {within}.",
                f"The value nearest to the one in use is kept: {result}.",
            ]
        else:
            lines = [f"Best {self.quantity} at {run.ebn0}: {result}."]
            lines += [f"The optimum is flat: {span}, the BER is {within} of that."] * (low < high)
        if corners := [f"{each.value:g}" for each in self.candidates if each.corner]:
            lines.append(
                f"Ruled out because outputs stick there: {', '.join(corners)} {self.unit}."
            )
        return lines + [AT_EDGE] * self.at_edge

    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None:
        # Candidates ran for different lengths, so only the same frames can be compared.
        ratio, effort = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        values = [each.value for each in self.candidates]
        ratios = [each.bit_errors / (each.best_bit_errors or np.nan) for each in self.candidates]
        ratio.semilogy(values, ratios, "o-", color=COLOURS[0], markersize=4)
        ratio.axvline(self.best, color=COLOURS[1], label=f"chosen: {self.best:g}")
        if self.flat_range:
            label = f"within {FLAT - 1:.0%} of the best"
            ratio.axvspan(*self.flat_range, color=COLOURS[1], alpha=0.12, label=label)
        ratio.set(ylabel=f"BER over the chosen's on\nthe same frames, {run.ebn0}")
        low, high = ratio.get_ylim()
        if high > 4 * low:  # a label at every whole number would crowd the axis
            ratio.yaxis.set_minor_locator(LogLocator(subs=(2, 3, 5)))
        ratio.yaxis.set_major_formatter("{x:g}")
        ratio.yaxis.set_minor_formatter("{x:g}")
        ratio.legend(fontsize=8)
        ratio.grid(which="both", alpha=0.3)
        effort.vlines(values, 0, [c.frames for c in self.candidates], color="grey", linewidth=4)
        effort.set(xlabel=self.axis_title, ylabel="frames")


class _Race:
    """All survivors see the same frames, and the field halves each time the evidence doubles."""

    def __init__(
        self, probe: Probe, name: str, values: Sequence[float], setting: Callable[[float], Setting]
    ) -> None:
        self._probe, self._name, self._values, self._setting = probe, name, values, setting
        self.counts = dict.fromkeys(values, Counts())
        self._rounds: list[int] = []  # the frames at the end of each
        self._history: dict[tuple[float, int], Counts] = {}  # by value and frames so far

    def corner(self, value: float) -> str | None:
        return self._probe.corners.get(self._setting(value))

    def extend(self, value: float, frames: int) -> None:
        for end in (end for end in self._rounds if self.counts[value].frames < end <= frames):
            counts = self._probe.count(self._setting(value), self.counts[value], end)
            self.counts[value] = self._history[value, end] = counts

    def winner(self) -> float:
        probe, counts = self._probe, self.counts
        goal, limit = probe.options.min_frame_errors, probe.options.max_frames
        alive, frames, failures = list(self._values), _FIRST_FRAMES, 0
        while True:
            probe.doing(f"{len(alive)} candidates left", math.log1p(failures) / math.log(4 * goal))
            self._rounds.append(frames)
            for value in sorted(alive):  # in order, so that the bias moves least
                self.extend(value, frames)
            alive = self._ranked(alive, frames)
            leader, failures = counts[alive[0]], counts[alive[0]].frame_errors
            if len(self._rounds) == 1:
                require_decoding(probe, self._setting(alive[0]))
                self._require_effect()
            if failures >= goal or frames >= limit:
                break
            places = max(2, goal // max(failures, 1))
            alive = [
                v for v in alive[:places] if probe.ber(counts[v]).low <= probe.ber(leader).high
            ]
            frames = min(int(frames * _GROWTH), limit)
        if failures < _MIN_FAILURES:
            raise InconclusiveError(
                f"only {failures} of {frames:,} frames failed, too few to rank the values of "
                f"{self._name}: lower --ebn0 or raise --max-frames"
            )
        return alive[0]

    def flat_range(self, best: float) -> tuple[float, float]:
        """By bisection on either side, since the BER rises away from its optimum."""
        self._probe.doing("finding how flat the optimum is", 0.85)
        enough = (n for n in self._rounds if self._history[best, n].frame_errors >= _RANGE_FAILURES)
        frames, place = next(enough, self._rounds[-1]), self._values.index(best)

        def worse(value: float) -> bool:
            self.extend(value, frames)
            each = self.candidate(value, best)
            return bool(each.corner) or each.bit_errors > FLAT * each.best_bit_errors

        below, above = self._values[place::-1], self._values[place:]
        low, high = (side[bisect.bisect(side, False, 1, key=worse) - 1] for side in (below, above))
        return low, high

    def candidate(self, value: float, best: float) -> Candidate:
        counts = self.counts[value]
        return Candidate.of(
            self._probe,
            counts,
            value=value,
            bit_errors=counts.bit_errors,
            best_bit_errors=self._history[best, counts.frames].bit_errors,
            corner=self.corner(value),
        )

    def _ranked(self, alive: list[float], frames: int) -> list[float]:
        """Without those at which outputs stick. If that leaves none, the others return."""
        while not (sound := [value for value in alive if not self.corner(value)]):
            alive = [value for value in self._values if not self.corner(value)]
            if not alive:
                raise InconclusiveError(
                    f"the chip gave {self.corner(self._values[0])} at every value of {self._name} "
                    "that was tried: try values nearer to the bench file's own"
                )
            for value in alive:
                self.extend(value, frames)
        return sorted(sound, key=lambda value: self.counts[value].bit_errors)

    def _require_effect(self) -> None:
        first, *others = self.counts.values()
        same = all(np.array_equal(each.position_errors, first.position_errors) for each in others)
        if same and first.frame_errors >= _MIN_FAILURES / 3:
            raise InconclusiveError(
                f"the very same errors came at every {self._name} from {self._values[0]:g} "
                f"to {self._values[-1]:g}, so none is best: try a wider range, and check that the "
                "setting reaches the chip"
            )
