"""The bench file's [sim] table: what is true of the die, and hidden from the host."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from chiphost.bench.wiring import Wiring
from chiphost.errors import InputError
from chiphost.inputs.settings import Count, Number
from chiphost.link.protocol import NODES

Node = Annotated[Count, Field(ge=0, lt=NODES)]


class DieSettings(Wiring):
    seed: Annotated[Count, Field(ge=0)] = 0
    mismatch: Annotated[Number, Field(ge=0, le=100)] = 1.0  # scales all of it; 0 is an ideal die
    message_noise: Annotated[Number, Field(ge=0, le=100)] = 0.0  # LSB rms on each check message
    code: str | None = None  # a matrix file, or the stand-in
    input_offsets: tuple[Annotated[Number, Field(ge=-100, le=100)], ...] = ()  # extra LSB, by node
    stuck_high: tuple[Node, ...] = ()  # nodes whose level at Q_out never changes
    stuck_low: tuple[Node, ...] = ()
    dead_inputs: tuple[Node, ...] = ()  # nodes whose DAC gives no current

    @field_validator("input_offsets")
    @classmethod
    def _one_for_each_node(cls, offsets: tuple[float, ...]) -> tuple[float, ...]:
        if len(offsets) not in (0, NODES):
            raise InputError(f"must hold {NODES} values, one for each node, not {len(offsets)}")
        return offsets

    @model_validator(mode="after")
    def _stuck_one_way(self) -> Self:
        if both := set(self.stuck_high) & set(self.stuck_low):
            raise InputError(f"node {min(both)} is in both stuck_high and stuck_low")
        return self
