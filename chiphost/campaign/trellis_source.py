"""A convolutional or turbo decoder as a source of frames."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from chiphost.bench.noise_law import Tilt
from chiphost.campaign.plan import DECODER_KEYS, Plan
from chiphost.campaign.point import Point
from chiphost.campaign.source import FrameSource, Prepared, iterated_label
from chiphost.errors import InputError
from chiphost.model.trellis import codes
from chiphost.model.trellis.simulate import simulate_trellis
from chiphost.model.trellis.trellis import RULES, Rule

TRELLIS_DECODERS = tuple(f"{family}-{rule}" for family in ("conv", "turbo") for rule in RULES)


class TrellisSource(FrameSource):
    def __init__(self, plan: Plan, name: str) -> None:
        family, rule = name.split("-", 1)
        allowed = {
            "polynomials",
            "block_length",
            "tail_biting" if family == "conv" else "iterations",
        }
        allowed |= {"gamma", "gamma2"} if rule == "mp" else set()
        plan.refuse(tuple(set(DECODER_KEYS) - allowed), f"does not apply to {name}")
        plan.refuse(("deep",), f"applies to LDPC decoders and benches, not to {name}")
        if plan.count == "codeword":
            raise InputError(f"count: {name} decides information bits only, so use 'info'")

        polynomials = plan.polynomials or codes.DEFAULT_POLYNOMIALS
        length = plan.block_length or codes.DEFAULT_BLOCK_LENGTH
        self._options: dict[str, Any] = {"rule": rule}
        self._code: codes.ConvolutionalCode | codes.TurboCode
        if family == "conv":
            ring = bool(plan.tail_biting)
            self._code = codes.ConvolutionalCode(polynomials, block_length=length, tail_biting=ring)
            self.label = f"{name} ({self._code.polynomials})"
        else:
            self._code = codes.TurboCode(polynomials, block_length=length)
            self._options["iterations"] = plan.iterations or codes.DEFAULT_ITERATIONS
            self.label = iterated_label(name, self._options["iterations"])
        if rule == "mp":
            self._options["gamma2"] = codes.DEFAULT_GAMMA2 if plan.gamma2 is None else plan.gamma2
        for gamma in plan.gamma or []:
            Rule(rule, gamma, self._options["gamma2"])
        self._code.decode(np.zeros((1, self._code.n)), **self._options)  # checks the options

        gammas = plan.gamma or [codes.DEFAULT_GAMMA if rule == "mp" else None]
        self.points = [
            Point(gamma=gamma, ebn0_db=ebn0) for gamma, ebn0 in itertools.product(gammas, plan.ebn0)
        ]
        self.count = "info"
        self.n, self.k, self.counted_bits = self._code.n, length, length
        self.settings = {
            "source": "decoder",
            "decoder": name,
            "seed": plan.seed,
            "count": "info",
            "polynomials": self._code.polynomials,
            "block_length": length,
            "tail_biting": bool(plan.tail_biting),
            **self._options,
        }

    def prepare(self, point: Point, tilt: Tilt | None) -> Prepared:
        margin: dict[str, Any] = {} if point.gamma is None else {"gamma": point.gamma}
        decode = partial(self._code.decode, **self._options | margin)
        return Prepared(partial(simulate_trellis, self._code, decode, ebn0_db=point.ebn0_db))
