"""The seam between the runner and whatever decodes the frames."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from chiphost.bench.conditions import Conditions, CountedBits
from chiphost.bench.core_power import CorePower
from chiphost.bench.dropouts import Watch
from chiphost.bench.noise_law import Tilt
from chiphost.campaign.deep.walk import Walker
from chiphost.campaign.point import Point
from chiphost.model.counts import Counts


class Task(Protocol):
    def __call__(self, *, key: int, first: int, frames: int, keep: int) -> Counts:
        """Counts for these frames, with the first `keep` that failed."""


class Prepared(NamedTuple):
    task: Task
    tilt: Tilt | None = None
    watch: Watch | None = None


class FrameSource:
    """Made from a plan, which it checks whole, without touching a device.

    The defaults here suit a source that is pure computation.
    """

    points: list[Point]
    label: str
    n: int
    k: int
    counted_bits: int
    matrix: str | None = None
    settings: dict[str, Any]
    count: CountedBits
    info_bits: tuple[int, ...] | None = None  # a resumed file's own take the place of these
    measures_power = False

    @property
    def parallel(self) -> bool:
        """Whether tasks can be pickled, run side by side, and thrown away."""
        return True

    @property
    def simulated(self) -> bool:
        return True

    @property
    def retries(self) -> int:
        return 0

    @contextmanager
    def opened(self) -> Iterator[dict[str, Any]]:
        """Yields what to record about the devices."""
        yield {}

    def prepare(self, point: Point, tilt: Tilt | None) -> Prepared:
        """Go to the point. `tilt` is the one stored with it, if it is being resumed."""
        raise NotImplementedError

    def walker(self, point: Point, seed: int) -> tuple[Walker, Watch | None]:
        """Go to the point, for splitting along its curve."""
        raise NotImplementedError

    def conditions(self) -> Conditions:
        """Those of the next frame."""
        return Conditions(count=self.count)

    def supervise(self) -> Mapping[str, float]:
        """Raise if the frames since the last call cannot be trusted. Returns what was read."""
        return {}

    def measure_power(self, point: Point, poll: Callable[[], None]) -> CorePower | None:
        """At the point last prepared. `poll` may raise to end the measurement."""
        return None


def iterated_label(decoder: str, iterations: int) -> str:
    return f"{decoder}, {iterations} iteration{'s' * (iterations != 1)}"
