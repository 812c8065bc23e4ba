"""The bench file's [sim] table: what is true of the die, and hidden from the host."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from chiphost.bench.wiring import CodeBit, Wiring
from chiphost.errors import InputError
from chiphost.inputs.settings import Amperes, Count, Hertz, Number, Seconds, SettingError
from chiphost.link.protocol import DAC_BITS, NODES

Node = Annotated[Count, Field(ge=0, lt=NODES)]
_CIRCUIT_KEYS = ("frame_memory", "memory_time", "supply_dependence", "substeps")


class DieSettings(Wiring):
    model: Literal["fast", "circuit"] = "fast"
    seed: Annotated[Count, Field(ge=0)] = 0
    mismatch: Annotated[Number, Field(ge=0, le=100)] = 1.0  # scales all of it; 0 is an ideal die
    message_noise: Annotated[Number, Field(ge=0, le=100)] = 0.0  # LSB rms on each check message
    code: str | None = None  # a matrix file, or the stand-in
    input_offsets: tuple[Annotated[Number, Field(ge=-100, le=100)], ...] = ()  # extra LSB, by node
    input_gains: tuple[Annotated[Number, Field(ge=0, le=10)], ...] = ()  # extra factors, by node
    # (node, bit, LSB): that current source is so much too strong.
    source_errors: tuple[tuple[Node, CodeBit, Annotated[Number, Field(ge=-32, le=32)]], ...] = ()
    stuck_high: tuple[Node, ...] = ()  # nodes whose level at Q_out never changes
    stuck_low: tuple[Node, ...] = ()
    dead_inputs: tuple[Node, ...] = ()  # nodes whose DAC gives no current
    extra_input_stages: Annotated[int, Field(gt=-DAC_BITS, lt=NODES * DAC_BITS)] = 0
    extra_output_stages: Annotated[int, Field(ge=0, lt=NODES)] = 0
    max_shift_clock: Annotated[Hertz, Field(gt=0)] | None = None  # beyond it, input bits are lost
    idle_current: Annotated[Amperes, Field(ge=0, le=1)] | None = None  # None: the model's own
    frame_memory: Annotated[Number, Field(ge=0, le=1)] = 0.0  # of the last frame, with no wait
    memory_time: Annotated[Seconds, Field(gt=0)] = 1e-6  # in which that share falls by e
    supply_dependence: Annotated[Number, Field(ge=0, le=10)] = 0.0  # 1 is typical
    substeps: Annotated[Count, Field(ge=1, le=64)] = 1  # divides each integration step

    @field_validator("input_offsets", "input_gains")
    @classmethod
    def _one_for_each_node(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (0, NODES):
            raise InputError(f"must hold {NODES} values, one for each node, not {len(values)}")
        return values

    @model_validator(mode="after")
    def _stuck_one_way(self) -> Self:
        if both := set(self.stuck_high) & set(self.stuck_low):
            raise InputError(f"node {min(both)} is in both stuck_high and stuck_low")
        return self

    @model_validator(mode="after")
    def _has_binary_sources(self) -> Self:
        if self.source_errors and self.coding == "table":
            raise SettingError(("source_errors",), 'cannot be used with coding = "table"')
        return self

    @model_validator(mode="after")
    def _model_has_the_habits(self) -> Self:
        for key in _CIRCUIT_KEYS if self.model != "circuit" else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise SettingError((key,), 'needs model = "circuit"')
        return self
