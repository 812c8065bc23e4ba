"""A reference decoder's settings."""

from dataclasses import dataclass

from chiphost.errors import InputError
from chiphost.inputs.arguments import expect, expect_flag, expect_number, expect_whole
from chiphost.inputs.settings import suggest
from chiphost.model.code import Code
from chiphost.model.rules import CHECK_RULES

ITERATIVE_RULES = tuple(CHECK_RULES)
RULES = (*ITERATIVE_RULES, "ml", "uncoded")
SCHEDULES = ("flooding", "layered")

MAX_ITERATIONS = 100_000
MAX_ML_K = 16
MAX_ML_N = 1024
_MAX_SETTING = 1e6


@dataclass(frozen=True, kw_only=True)
class Decoder:
    """A rule and its settings. Each rule ignores the settings of the others."""

    rule: str
    gamma: float = 0.0  # mp and mp-pairwise, in LLR units
    iterations: int = 20
    early_stop: bool = True  # after the first iteration that ends on a codeword
    scale: float = 0.75  # normalized-min-sum
    offset: float = 0.5  # offset-min-sum
    message_noise: float = 0.0  # standard deviation on every message, both ways, in LLR units
    schedule: str = "flooding"

    def __post_init__(self) -> None:
        for kind, name, known in (
            ("decoder", self.rule, RULES),
            ("schedule", self.schedule, SCHEDULES),
        ):
            expect(name, str, f"the {kind}", f"a name such as {known[0]!r}")
            if name not in known:
                raise InputError(f"no {kind} is called {name!r}; {suggest(name, known)}")
        for name in ("gamma", "offset", "message_noise"):
            value = getattr(self, name)
            expect_number(value, name)
            if not 0 <= value <= _MAX_SETTING:
                raise InputError(f"{name} must be from 0 to {_MAX_SETTING:,.0f}, not {value!r}")
        expect_number(self.scale, "scale")
        if not 0 < self.scale <= 1:
            raise InputError(f"scale must be above 0 and at most 1, not {self.scale!r}")
        expect_whole(self.iterations, "iterations")
        if not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(
                f"iterations must be from 1 to {MAX_ITERATIONS:,}, not {self.iterations!r}"
            )
        expect_flag(self.early_stop, "early_stop")
        if self.rule not in CHECK_RULES and (self.message_noise or self.schedule != "flooding"):
            setting = "message_noise" if self.message_noise else "schedule"
            raise InputError(f"{self.rule} passes no messages, so it takes no {setting}")

    @property
    def setting(self) -> float:
        """The value of the one setting that the check rule takes, or 0."""
        name = CHECK_RULES[self.rule].setting
        return float(getattr(self, name)) if name else 0.0

    def check(self, code: Code) -> None:
        """Refuse a code that this rule cannot decode in reasonable time."""
        rule = CHECK_RULES.get(self.rule)
        if rule and rule.max_degree and code.max_check_degree > rule.max_degree:
            raise InputError(
                f"{rule.name} handles checks of degree {rule.max_degree} at most, and this code "
                f"has one of degree {code.max_check_degree}: use {rule.instead}"
            )
        if self.rule == "ml" and (code.k > MAX_ML_K or code.n > MAX_ML_N):
            raise InputError(
                f"ml tries every codeword, so it needs k ≤ {MAX_ML_K} and n ≤ {MAX_ML_N}; "
                f"this code has k = {code.k} and n = {code.n}"
            )
