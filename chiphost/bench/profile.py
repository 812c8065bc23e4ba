"""What the host believes about the chip: the bench file with the calibration applied."""

from dataclasses import dataclass

import numpy as np

from chiphost.arrays import U8, U32
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.conditions import GraphOrigin
from chiphost.bench.file import V_GAMMA, BenchFile
from chiphost.bench.noise_law import LEVEL_VALUES
from chiphost.bench.wiring import MAX_VALUE, Wiring, pack_words
from chiphost.errors import InputError
from chiphost.link.protocol import NODES
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import PinTiming, check_decode_time
from chiphost.model.code import Code
from chiphost.model.matrix_files import load_code, stand_in_code

DEFAULT_DECODE_TIME = 2.5e-6


@dataclass(frozen=True, kw_only=True)
class Profile:
    wiring: Wiring
    code: Code
    graph: GraphOrigin
    trims: tuple[int, ...]
    full_scale: float
    v_gamma: float
    decode_time: float
    timing: PinTiming
    stuck: frozenset[int]  # the nodes whose outputs are known never to move

    @classmethod
    def of(cls, file: BenchFile, calibration: Calibration | None) -> "Profile":
        found = calibration or Calibration(chip_id="", simulated=True)
        if found.checks:
            code = Code.from_checks(NODES, found.checks)
        else:
            code = load_code(file.chip.code) if file.chip.code else stand_in_code()
        code.refuse_puncturing()
        if code.n != NODES or not code.k:
            raise InputError(f"the chip has {NODES} nodes; its code is ({code.n},{code.k})")
        stated = {name: getattr(file.chip, name) for name in Wiring.model_fields}
        profile = cls(
            wiring=found.wiring or Wiring(**stated),
            code=code,
            graph="calibrated" if found.checks else "stated" if file.chip.code else "stand-in",
            trims=found.trims or (0,) * NODES,
            full_scale=found.full_scale or file.chip.full_scale,
            v_gamma=file.biases[V_GAMMA].value if found.v_gamma is None else found.v_gamma,
            decode_time=found.decode_time or DEFAULT_DECODE_TIME,
            timing=file.timing.replace(
                shift_clock=found.shift_clock or file.timing.shift_clock,
                hold=found.hold_time or file.timing.hold,
            ),
            stuck=frozenset(file.chip.known_stuck + found.stuck_outputs),
        )
        file.biases[V_GAMMA].check(V_GAMMA, profile.v_gamma)
        check_decode_time(profile.decode_time)
        return profile

    def to_words(self, values: np.typing.ArrayLike) -> U8:
        """DAC words in shift order for values (frames, 32) in node order."""
        # A trim moves the DAC's range with it, so the far end saturates that much earlier.
        trimmed = np.clip(np.add(values, self.trims), -MAX_VALUE, MAX_VALUE)
        return np.ascontiguousarray(self.wiring.to_words(trimmed[:, self.wiring.input_order]))

    def stimulus(self, thresholds: U32) -> Stimulus:
        rows = np.zeros((NODES, NODES), np.uint8)
        rows[: self.code.k] = self.code.encode(np.eye(self.code.k, dtype=np.uint8))
        base = self.wiring.to_latched(np.zeros((1, NODES), np.uint8))[0]
        return Stimulus(
            input_rows=pack_words(rows[:, self.wiring.input_order]),
            output_rows=self.wiring.to_latched(rows) ^ base,
            output_base=int(base),
            thresholds=thresholds,
            dac_words=np.ascontiguousarray(self.to_words(LEVEL_VALUES[:, np.newaxis]).T),
        )
