"""What the procedures can be told. Each reads only the values that concern it."""

from typing import Annotated, Self

from pydantic import Field

from chiphost.bench.file import FullScale
from chiphost.campaign.plan import Positive, Seed, sweep_of
from chiphost.inputs.settings import Decibels, Number, Settings


class Options(Settings):
    """A sweep left as None takes the procedure's own, cut to the bench's limits."""

    ebn0: Annotated[Decibels, Field(ge=-30, le=40)] = 5.0
    v_gamma: Annotated[tuple[float, ...], sweep_of("V")] | None = None
    decode_time: Annotated[tuple[float, ...], sweep_of("s")] | None = None
    full_scale: Annotated[tuple[FullScale, ...], sweep_of("")] | None = None
    factor: Annotated[Number, Field(gt=1)] = 1.5  # of the settled BER
    target_ber: Annotated[Number, Field(gt=0, lt=1)] = 1e-2
    min_frame_errors: Annotated[Positive, Field(ge=50)] = 1000
    max_frames: Annotated[Positive, Field(ge=1024, le=10**9)] = 4_000_000  # for each setting
    seed: Seed = 1
    quick: bool = False  # less evidence and coarser grids, for about a third of the frames

    def with_quick_defaults(self) -> Self:
        quick = {"min_frame_errors": 200, "max_frames": 50_000} if self.quick else {}
        return self.replace(**{k: v for k, v in quick.items() if k not in self.model_fields_set})
