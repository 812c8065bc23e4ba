"""A procedure's hold on the bench: it counts frames, reports progress, and can be stopped."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from calibration.options import Options
from chiphost.arrays import I64, U8
from chiphost.bench.bench import Bench
from chiphost.bench.file import V_GAMMA
from chiphost.campaign.progress import RunControl
from chiphost.campaign.statistics import Estimate, estimate
from chiphost.errors import ChiphostError, InputError
from chiphost.inputs.quantities import parse_sweep
from chiphost.link.protocol import NODES
from chiphost.model.counts import Counts
from chiphost.model.threefry import derive_key

_PIECE = 4096  # frames between chances to stop


class InconclusiveError(ChiphostError):
    """The chip's answers do not settle the question. The bench itself is sound."""


class NotApplicableError(InconclusiveError):
    """This bench lacks what the procedure needs. Among several procedures, it is skipped."""


class StoppedError(ChiphostError):
    """The user stopped the calibration."""


class Step(NamedTuple):
    procedure: str
    activity: str
    fraction: float  # of this procedure
    frames: int  # that it has used so far


class Setting(NamedTuple):
    """None keeps the calibration's value."""

    v_gamma: float | None = None
    decode_time: float | None = None
    full_scale: float | None = None


class Probe:
    def __init__(
        self,
        name: str,
        bench: Bench,
        options: Options,
        on_progress: Callable[[Step], None] | None,
        control: RunControl | None,
    ) -> None:
        self.bench, self.options = bench, options
        self.frames = 0
        self.stuck = set(bench.profile.stuck)  # outputs whose errors would swamp every comparison
        self.corners: dict[Setting, str] = {}  # how other outputs stick, at settings that do that
        self.has_counted = False
        self.random = np.random.default_rng(derive_key(name, options.seed))
        self._name, self._on_progress, self._control = name, on_progress, control
        self._activity, self._fraction = "starting", 0.0

    @property
    def counted(self) -> list[int]:
        return [node for node in range(NODES) if node not in self.stuck]

    def ber(self, counts: Counts) -> Estimate:
        frames, failures, bits = counts.frames, counts.frame_errors, len(self.counted)
        return estimate(counts.weighted_bits, frames=frames, bits=bits, failures=failures)

    def poll(self) -> None:
        """Report progress, and raise if the user has asked to stop."""
        if self._on_progress:
            self._on_progress(Step(self._name, self._activity, self._fraction, self.frames))
        if self._control and self._control.stopped:
            raise StoppedError("the calibration was stopped; finished procedures are kept")

    def doing(self, activity: str, fraction: float) -> None:
        self._activity, self._fraction = activity, min(fraction, 1.0)

    def voltages(self, default: str) -> list[float]:
        limits = self.bench.file.biases[V_GAMMA]
        usable = [each for each in parse_sweep(default, "V") if limits.min <= each <= limits.max]
        if not (self.options.v_gamma or usable):
            raise InputError(f"V_γ = {default} V is outside this bench's limits: give --v-gamma")
        return sorted(set(self.options.v_gamma or usable))

    def go_to(self, setting: Setting) -> None:
        bench, profile = self.bench, self.bench.profile
        volts = profile.v_gamma if setting.v_gamma is None else setting.v_gamma
        if bench.biases[V_GAMMA] != volts:
            bench.set_bias(V_GAMMA, volts)
        bench.set_decode_time(setting.decode_time or profile.decode_time)

    def pins(self, words: U8) -> I64:
        """+1 for a high Q_out and -1 for a low one, with no profile applied."""
        return 2 * self._in_pieces(self.bench.decode_words, words) - 1

    def signs(self, values: np.typing.NDArray[np.integer]) -> I64:
        """+1 where the chip decides bit 0 and -1 where it decides 1, in node order."""
        return 1 - 2 * self._in_pieces(self.bench.decode, values)

    def count(self, setting: Setting, so_far: Counts, frames: int, noise: str = "common") -> Counts:
        """Extend `so_far` to this many frames. Settings given one `noise` see the same noise."""
        self.go_to(setting)
        key = derive_key(self._name, self.options.seed, noise)
        # The stuck outputs that calibration has named must not stop it. Any other still does.
        trial = self.bench.trial(
            ebn0_db=self.options.ebn0,
            counted=self.counted,
            full_scale=setting.full_scale,
            allow_stuck=sorted(self.stuck),
        )
        while so_far.frames < frames:
            size = min(_PIECE, frames - so_far.frames)
            with self.bench.devices():
                so_far += trial(key=key, first=so_far.frames, frames=size, keep=0)
            self._used(size)
        self._supervise()
        self.has_counted = True
        if trial.watch and trial.watch.corner:
            self.corners[setting] = trial.watch.corner
        return so_far

    def count_to_errors(self, setting: Setting, errors: int, noise: str = "common") -> Counts:
        counts = Counts()
        while counts.frame_errors < errors and counts.frames < self.options.max_frames:
            forecast = counts.frames * min(1.05 * errors / max(counts.frame_errors, 1), 8)
            frames = min(max(int(forecast), counts.frames + 1024), self.options.max_frames)
            counts = self.count(setting, counts, frames, noise)
            if setting in self.corners:
                break
        return counts

    def _in_pieces(self, decode: Callable[[Any], U8], frames: np.typing.NDArray[Any]) -> I64:
        answers = []
        for start in range(0, len(frames), _PIECE):
            answers.append(decode(frames[start : start + _PIECE]))
            self._used(len(answers[-1]))
        self._supervise()
        return np.concatenate(answers).astype(np.int64)

    def _supervise(self) -> None:
        with self.bench.devices() as rig:
            rig.check()

    def _used(self, frames: int) -> None:
        before, self.frames = self.frames, self.frames + frames
        if before // (16 * _PIECE) != self.frames // (16 * _PIECE):
            self._supervise()
        self.poll()
