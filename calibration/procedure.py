"""What every procedure is made of: a method, and a finding that can word and draw itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from matplotlib.figure import Figure
from pydantic import BaseModel, ValidationError

from calibration.probe import Probe
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity
from chiphost.model.counts import Counts
from chiphost.report.curves import Mark
from chiphost.report.plot import as_text

AT_EDGE = "That is the end of the range tried; the true value may lie beyond it."


class Ber(BaseModel):
    """A bit error rate with its 95 % interval."""

    frames: int
    frame_errors: int
    ber: float
    ber_low: float
    ber_high: float

    @classmethod
    def of(cls, probe: Probe, counts: Counts, **more: object) -> Self:
        rate = dict(zip(("ber", "ber_low", "ber_high"), probe.ber(counts), strict=True))
        totals = {"frames": counts.frames, "frame_errors": counts.frame_errors}
        return cls.model_validate(totals | rate | more)

    @property
    def text(self) -> str:
        if not self.frame_errors:
            return f"under {self.ber_high:.1e}"
        return f"{self.ber:.2e} (95 %: {self.ber_low:.2e} to {self.ber_high:.2e})"

    def mark(self, x: float) -> Mark:
        return Mark.of(x, self.ber, self.ber_low, self.ber_high)


class Start(BaseModel):
    """The conditions from which a procedure started. Version 1 files lack the last three."""

    chiphost: str
    options: dict[str, Any]
    biases: dict[str, float | None]
    decode_time_s: float
    full_scale: float
    devices: dict[str, str]
    shift_clock_hz: float | None = None
    hold_time_s: float | None = None
    supply_v: float | None = None


class Run(BaseModel):
    """What is stored beside every finding."""

    frames: int
    finished: str
    conditions: Start
    uncounted_outputs: list[int] = []  # stuck ones, which its error rates leave out

    @property
    def ebn0(self) -> str:
        return f"{self.conditions.options['ebn0']:g} dB"

    @property
    def note(self) -> str:
        start = self.conditions
        settings = [f"{name} = {v:g} V" for name, v in start.biases.items() if v is not None]
        settings += [format_quantity(start.decode_time_s, "s"), f"full scale {start.full_scale}"]
        optional = (
            ("supply", start.supply_v, "V"),
            ("shift clock", start.shift_clock_hz, "Hz"),
            ("hold", start.hold_time_s, "s"),
        )
        settings += [f"{name} {format_quantity(at, unit)}" for name, at, unit in optional if at]
        return (
            f"Finished {self.finished} with chiphost {start.chiphost}. "
            f"It started from: {', '.join(settings)}."
        )


class Table(NamedTuple):
    heading: tuple[str, ...]
    rows: list[tuple[str, ...]]


class Finding(BaseModel, ABC):
    """A procedure's evidence. A field that was added after version 1 has a default."""

    @abstractmethod
    def summary(self, calibration: Calibration, run: Run) -> list[str]: ...

    @abstractmethod
    def draw(self, figure: Figure, calibration: Calibration, run: Run) -> None: ...

    def table(self, calibration: Calibration) -> Table | None:
        """The figures for each channel, if there are any."""
        return None


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """`summary`, `figure`, `table` and `run_in` need a calibration that holds its finding."""

    name: str
    order: int  # `all` runs the lowest first
    title: str
    purpose: str
    frames: int  # roughly, with the default options
    quick_frames: int
    method: Callable[[Probe, Calibration], tuple[Calibration, Finding]]
    finding: type[Finding]

    def run_in(self, calibration: Calibration) -> Run:
        with self._reading(calibration) as (_, run):
            return run

    def summary(self, calibration: Calibration) -> list[str]:
        with self._reading(calibration) as (finding, run):
            lines = finding.summary(calibration, run)
        if run.uncounted_outputs:
            lines.append(
                f"Error rates leave out the stuck outputs: {listed(run.uncounted_outputs)}."
            )
        return [*lines, f"{run.frames:,} frames."]

    def figure(self, calibration: Calibration) -> Figure:
        figure = Figure(figsize=(8, 3.8), layout="constrained")
        figure.suptitle(as_text(f"chip {calibration.chip_id} ({calibration.origin})"), fontsize=10)
        with self._reading(calibration) as (finding, run):
            finding.draw(figure, calibration, run)
        return figure

    def table(self, calibration: Calibration) -> Table | None:
        with self._reading(calibration) as (finding, _):
            return finding.table(calibration)

    @contextmanager
    def _reading(self, calibration: Calibration) -> Iterator[tuple[Finding, Run]]:
        if self.name not in calibration.findings:
            raise InputError(f"this calibration has no finding of {self.name}")
        stored, damaged = calibration.findings[self.name], "the calibration's findings are damaged"
        try:
            yield self.finding.model_validate(stored), Run.model_validate(stored)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, (self.name, *first["loc"])))
            raise InputError(f"{damaged}: {place}: {first['msg']}") from None
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{damaged}: {self.name}: {error!r}") from None


def listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, numbers)) or "none"
