"""Where experiments run: ordinary campaigns with result files in one folder, so they resume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from chiphost.bench.bench import Bench
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import Progress
from chiphost.campaign.results import PointResult
from chiphost.campaign.runner import run_campaign
from chiphost.inputs.files import write_text
from chiphost.model.construct import make_regular_code
from chiphost.report.curves import curves_of
from chiphost.report.plot import curve_figure
from chiphost.report.published.claims import Claim

Points = list[PointResult]


class Outcome(NamedTuple):
    figure: Figure | None  # None if the experiment could not run
    claims: list[Claim]
    origin: str = "simulated"


@dataclass(frozen=True, kw_only=True)
class Workspace:
    folder: Path
    bench: Bench
    quick: bool
    workers: int
    on_progress: Callable[[Progress], None] | None = None

    @property
    def model(self) -> str | None:
        """The simulated chip's model without its version, in process or behind a link."""
        return self.bench.model.partition(" ")[0] if self.bench.model else None

    def origin(self, result: PointResult) -> str:
        """Whether a result from the bench was measured or simulated, and by which model."""
        return result.subject.origin + (f", {self.model} model" if self.model else "")

    def run(self, name: str, *, errors: int = 150, frames: int, **settings: Any) -> Points:
        """The plan's points in its own order, without any others that the file holds."""
        on_bench = "decoder" not in settings
        plan = Plan(
            out=self.folder / f"{name}.sqlite",
            min_frame_errors=max(errors // 5, 100) if self.quick else errors,
            max_frames=frames // 10 if self.quick else frames,
            workers=self.workers if self.bench.rig.parallel or not on_bench else 1,
            **settings,
        )
        bench = self.bench if on_bench else None
        stored = run_campaign(plan, bench=bench, on_progress=self.on_progress).points
        sweeps = {
            "gamma": plan.gamma,
            "message_noise": plan.message_noise,
            "v_gamma": plan.v_gamma,
            "decode_time_s": plan.decode_time,
            "ebn0_db": plan.ebn0,
        }
        axes = {axis: values for axis, values in sweeps.items() if values}
        asked = [p for p in stored if all(getattr(p.point, a) in axes[a] for a in axes)]
        return sorted(asked, key=lambda p: [axes[a].index(getattr(p.point, a)) for a in axes])

    def regular_code(self, n: int, variable_degree: int) -> Path:
        """A seeded rate-1/2 code with no 4-cycles."""
        degrees = {"variable_degree": variable_degree, "check_degree": 2 * variable_degree}
        path = self.folder / f"regular-{n}-{variable_degree}-{2 * variable_degree}.alist"
        write_text(path, make_regular_code(n=n, seed=1, **degrees).to_alist())
        return path


def at(points: Points, **axes: float) -> Points:
    return [p for p in points if all(getattr(p.point, a) == value for a, value in axes.items())]


def figure_of(title: str, groups: Sequence[Points], x: str = "ebn0_db") -> Figure:
    curves = [curve for points in groups for curve in curves_of(points, x=x, y="ber")]
    return curve_figure(curves, x=x, title=title)
