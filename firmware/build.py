"""From a design to a bitstream that has met timing, or to Verilog."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import PathLike, replacing, write_text
from firmware.boards import Board, BoardTop
from firmware.design import DEFAULT_BAUD, Design
from firmware.pin_map import load_pin_map
from firmware.tools import run_tool, run_yosys

DEFAULT_SEED = 1
# The request queue needs no initial contents, and the iCE40's single-port RAM can have none.
_BLANK_QUEUE = "delete *.queue/t:$meminit_v2"


class BuildReport(NamedTuple):
    clock_hz: float  # as nextpnr works it out from the PLL's settings
    fmax_hz: float
    used: dict[str, tuple[int, int]]  # by resource: how many, out of how many


def board_design(board: Board, *, baud: int = DEFAULT_BAUD, pins: PathLike | None = None) -> Design:
    if baud > board.max_baud:
        raise InputError(f"the {board.name}'s serial port runs at up to {board.max_baud} baud")
    return Design(board=board.name, baud=baud, pins=load_pin_map(board, pins))


def build_bitstream(
    board: Board,
    design: Design,
    out: PathLike,
    *,
    seed: int = DEFAULT_SEED,
    progress: Callable[[str], None] = lambda tool: None,
) -> BuildReport:
    """Writes `out` only if the routed design meets its clock."""
    plan = board.platform().prepare(
        BoardTop(board, design),
        "top",
        emit_src=False,
        nextpnr_opts=f"--seed {seed} --report report.json --timing-allow-fail",
        script_after_read=_BLANK_QUEUE,
        synth_opts=board.synth_opts,
    )
    with tempfile.TemporaryDirectory() as name, replacing(out) as scratch:
        scratch.touch()  # an unwritable place is better found before the tools run
        folder = plan.extract(name)
        for command in json.loads(plan.files["build_top.json"])["commands"]:
            progress(command[0])
            run_tool(command, folder)
        report = _read_report(board, folder / "report.json")
        if report.fmax_hz < design.clock_hz:
            raise FaultError(
                f"timing missed: the design reaches {report.fmax_hz / 1e6:.1f} MHz and needs "
                f"{design.clock_hz / 1e6:g}. No bitstream was written; try another --seed."
            )
        scratch.write_bytes((folder / f"top{board.suffix}").read_bytes())
    return report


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
