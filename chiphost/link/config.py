"""The bench file's [link] table."""

from typing import Annotated, Literal

from pydantic import Field

from chiphost.inputs.settings import Count, Settings


class LinkConfig(Settings):
    port: str  # a device name or a pyserial URL
    baud: Annotated[Count, Field(gt=0)] = 3_000_000
    feed: Literal["generate", "stream"] = "generate"
