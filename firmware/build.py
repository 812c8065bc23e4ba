"""From a design to a bitstream that has met timing, or to Verilog."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import PathLike, reason, replacing, write_text
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from firmware.board import Board
from firmware.board_top import BoardTop
from firmware.design import DEFAULT_BAUD, Design
from firmware.label import Label
from firmware.pin_map import load_pin_map
from firmware.tools import run_tool, run_yosys

DEFAULT_SEED = 1
_CLOCK_ROUNDING = 0.002  # nextpnr works in whole picoseconds, from the VCO's period
# The request queue needs no initial contents, and the iCE40's single-port RAM can have none.
_BLANK_QUEUE = "delete *.queue/t:$meminit_v2"


class BuildReport(NamedTuple):
    clock_hz: float  # as nextpnr works it out from the PLL's settings
    fmax_hz: float
    used: dict[str, tuple[int, int]]  # by resource: how many, out of how many


def board_design(board: Board, *, baud: int = DEFAULT_BAUD, pins: PathLike | None = None) -> Design:
    board.bridge.check(baud, DEFAULT_CLOCK_HZ)
    return Design(
        board=board.name,
        baud=baud,
        pins=load_pin_map(board, pins),
        surroundings=board.surroundings(DEFAULT_CLOCK_HZ),
    )


def build_bitstream(
    board: Board,
    design: Design,
    out: PathLike,
    *,
    seed: int = DEFAULT_SEED,
    keep: PathLike | None = None,
    progress: Callable[[str], None] = lambda tool: None,
) -> BuildReport:
    """Writes `out` only if the routed design meets its clock. The tools work in `keep`."""
    if keep is not None:
        _make_empty_folder(keep)
    plan = board.platform().prepare(
        BoardTop(board, design),
        "top",
        emit_src=False,
        nextpnr_opts=f"--seed {seed} --report report.json --timing-allow-fail",
        script_after_read=_BLANK_QUEUE,
        script_after_synth=board.after_synth,
        synth_opts=board.synth_opts,
    )
    with tempfile.TemporaryDirectory() as temporary, replacing(out) as scratch:
        scratch.touch()  # an unwritable place is better found before the tools run
        folder = plan.extract(temporary if keep is None else keep)
        for command in json.loads(plan.files["build_top.json"])["commands"]:
            progress(command[0])
            run_tool(command, folder)
        report = _read_report(board, folder / "report.json")
        if abs(report.clock_hz / design.clock_hz - 1) > _CLOCK_ROUNDING:
            raise FaultError(
                f"timing was checked at {report.clock_hz / 1e6:.2f} MHz, and not at the design's "
                f"{design.clock_hz / 1e6:g}. No bitstream was written."
            )
        if report.fmax_hz < design.clock_hz:
            raise FaultError(
                f"timing missed: the design reaches {report.fmax_hz / 1e6:.1f} MHz and needs "
                f"{design.clock_hz / 1e6:g}. No bitstream was written; try another --seed."
            )
        bitstream = (folder / f"top{board.suffix}").read_bytes()
        scratch.write_bytes(Label(design.build_id.hex(), design.baud).added_to(bitstream))
    return report


def _make_empty_folder(path: PathLike) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
        in_use = any(Path(path).iterdir())
    except OSError as error:
        raise InputError(f"cannot write to {path}: {reason(error)}") from None
    if in_use:
        raise InputError(f"{path} is not empty: keep the tools' files in a new folder")


def _read_report(board: Board, path: Path) -> BuildReport:
    report = json.loads(path.read_text(encoding="utf-8"))
    cells, (clock,) = report["utilization"], report["fmax"].values()
    return BuildReport(
        clock_hz=clock["constraint"] * 1e6,
        fmax_hz=clock["achieved"] * 1e6,
        used={
            label: (cells[kind]["used"], cells[kind]["available"])
            for kind, label in board.resources.items()
        },
    )


def write_verilog(design: Design, out: PathLike) -> None:
    with tempfile.TemporaryDirectory() as name:
        tidy = f"{_BLANK_QUEUE}; proc -norom; flatten; memory_collect; opt_clean -purge"
        run_yosys(design.netlist(), f"{tidy}; write_verilog -noattr out.v", Path(name))
        verilog = Path(name, "out.v").read_text(encoding="utf-8")
    heading = (
        f"// chiphost gateware, build {design.build_id.hex()}, for {design.baud} baud.\n"
        f"// clk must be {design.clock_hz} Hz. reset is synchronous and active high.\n"
    )
    write_text(out, heading + verilog)
