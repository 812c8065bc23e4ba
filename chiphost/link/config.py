"""The bench file's [link] table."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from chiphost.errors import InputError
from chiphost.inputs.settings import Count, Seconds, Settings


class LinkConfig(Settings):
    port: str  # a device name or a pyserial URL
    baud: Annotated[Count, Field(ge=300, le=100_000_000)] = 3_000_000
    feed: Literal["generate", "stream"] = "generate"
    dtr: bool = False  # line states, set before the port opens
    rts: bool = False
    timeout: Annotated[Seconds, Field(gt=0, le=3600)] = 0.5  # beyond what the work itself takes
    give_up: Annotated[Seconds, Field(ge=0, le=3600)] = 8.0  # of retrying without progress

    @field_validator("port")
    @classmethod
    def _named(cls, port: str) -> str:
        if not port.strip() or not port.strip().isprintable():
            raise InputError("name a serial port; `chiphost ports` lists them")
        return port.strip()
