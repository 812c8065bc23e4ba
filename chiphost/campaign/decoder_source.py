"""A reference LDPC decoder as a source of frames."""

import itertools
from functools import partial
from typing import Any

from chiphost.bench.noise_law import Tilt
from chiphost.campaign.deep.judges import DecoderJudge
from chiphost.campaign.deep.walk import MAX_LENGTH, Walker
from chiphost.campaign.plan import DECODER_KEYS, Plan
from chiphost.campaign.point import Point
from chiphost.campaign.source import FrameSource, Prepared, iterated_label
from chiphost.errors import InputError
from chiphost.model.decoder import Decoder
from chiphost.model.information_set import information_set
from chiphost.model.matrix_files import load_code, stand_in_code
from chiphost.model.rules import CHECK_RULES
from chiphost.model.simulate import simulate_frames

DEFAULT_GAMMA = 2.0

_ITERATIVE = ("iterations", "early_stop", "message_noise", "schedule")
_SWEPT = ("gamma", "message_noise")
_LABELS = {"ml": "maximum likelihood", "uncoded": "uncoded BPSK"}


def options_of(rule: str) -> tuple[str, ...]:
    """The plan keys that have an effect on this rule."""
    if rule not in CHECK_RULES:
        return ()
    setting = CHECK_RULES[rule].setting
    return (*_ITERATIVE, setting) if setting else _ITERATIVE


class DecoderSource(FrameSource):
    def __init__(self, plan: Plan, rule: str) -> None:
        options = options_of(rule)
        # Sweep scripts pass these to every decoder, and they say nothing false of a one-shot one.
        allowed = (*options, "code", "iterations", "early_stop")
        plan.refuse(tuple(set(DECODER_KEYS) - set(allowed)), f"does not apply to {rule}")
        self._code = load_code(plan.code) if plan.code else stand_in_code()
        self._code.refuse_puncturing()
        self.count = plan.count or "codeword"
        if not self._code.k:
            raise InputError(f"{plan.code} has full rank, so its code holds no information")
        fixed = [name for name in options if name not in _SWEPT]
        self._rule = rule
        self._given = {name: each for name in fixed if (each := getattr(plan, name)) is not None}

        gammas = plan.gamma or [DEFAULT_GAMMA if "gamma" in options else None]
        sweeps = gammas, plan.message_noise or [None], plan.ebn0
        self.points = [
            Point(gamma=gamma, message_noise=noise, ebn0_db=ebn0)
            for gamma, noise, ebn0 in itertools.product(*sweeps)
        ]
        for point in self.points[:: len(plan.ebn0)]:
            decoder = self._decoder(point)
            decoder.check(self._code)

        self.n = self._code.n
        self.k = self.n if rule == "uncoded" else self._code.k
        self.counted_bits = self.n if self.count == "codeword" else self._code.k
        self.info_bits = information_set(self._code) if self.count == "info" else None
        self.matrix = self._code.to_alist()
        if decoder.schedule == "flooding":
            # Results from before there was a choice name no schedule, and must still resume.
            fixed = [name for name in fixed if name != "schedule"]
        title = f"{decoder.schedule} {rule}" if "schedule" in fixed else rule
        self.label = _LABELS.get(rule, iterated_label(title, decoder.iterations))
        self.settings = {
            "source": "decoder",
            "decoder": rule,
            "seed": plan.seed,
            "count": self.count,
            **{name: getattr(decoder, name) for name in fixed},
        }
        if plan.deep:
            self.settings["deep"] = True
            if self.n > MAX_LENGTH:
                raise InputError(f"deep: the code has {self.n:,} bits; the limit is {MAX_LENGTH:,}")

    def prepare(self, point: Point, tilt: Tilt | None) -> Prepared:
        decoder, ebn0_db = self._decoder(point), point.ebn0_db
        count = self.info_bits or self.count
        return Prepared(partial(simulate_frames, self._code, decoder, ebn0_db=ebn0_db, count=count))

    def walker(self, point: Point, seed: int) -> tuple[Walker, None]:
        judge = DecoderJudge(self._code, self._decoder(point))
        return Walker.of(judge, self._code, self.k / self.n, self.info_bits, seed), None

    def _decoder(self, point: Point) -> Decoder:
        swept: dict[str, Any] = {k: v for k, v in point.values().items() if k in _SWEPT}
        return Decoder(rule=self._rule, **self._given, **swept)
