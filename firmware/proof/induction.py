"""Runs Yosys' temporal induction on the monitor's claims."""

from collections.abc import Iterable
from enum import Enum
from pathlib import Path

from chiphost.errors import FaultError
from firmware.proof.rules import Monitor
from firmware.tools import run_yosys

_RESET_CYCLES = 6  # from any state, so any longer reset is covered too
_MAX_DEPTH = 8
# These parts' outputs may take any value in any cycle, which covers whatever bytes arrive.
_UNTRUSTED = ("uart_rx", "crc", "unpacker", "generator", "frame_store", "composer")


class Verdict(Enum):
    """Each value is how Yosys ends its report."""

    PROVEN = "Induction step proven: SUCCESS!"
    FALSE_AFTER_RESET = "model found for base case: FAIL!"
    NOT_INDUCTIVE = "Reached maximum number of time steps -> proof failed."


def prove(monitor: Monitor, folder: Path, names: Iterable[str] | None = None) -> dict[str, Verdict]:
    """Proves every claim, or those named. A verdict holds only if those that it needs do.

    The design starts in any state, with a reset. Each read of a memory gives any value.
    """
    order = list(monitor.claims if names is None else names)
    script = [f"cutpoint {' '.join(f'c:{part}' for part in _UNTRUSTED)}", "hierarchy -top monitor"]
    script += ["proc", "flatten", "memory_collect", "cutpoint t:$mem_v2", "setattr -unset init"]
    script += ["opt -keepdc -nosdff -nodffe", "wreduce -keepdc", "check -assert"]
    script += ["design -save whole"]
    reset = " ".join(f"-set-at {cycle + 1} reset 1" for cycle in range(_RESET_CYCLES))
    for name in order:
        needs = monitor.claims[name].needs
        given = " ".join(f"-set {each} 1" for each in needs)
        released = " ".join(
            f"-unset-at {cycle + 1} {each}" for cycle in range(_RESET_CYCLES) for each in needs
        )
        script += [
            "design -load whole",
            *(f"delete -output w:{each}" for each in monitor.claims.keys() - {name, *needs}),
            "opt_clean",
            f"tee -q -o {name}.log sat -tempinduct -maxsteps {_MAX_DEPTH} -prove {name} 1 "
            f"-seq {_RESET_CYCLES} -set reset 0 {reset} {given} {released}",
        ]
    run_yosys(monitor.netlist, "; ".join(script), folder)
    return {name: _verdict(folder / f"{name}.log") for name in order}


def _verdict(log: Path) -> Verdict:
    text = log.read_text(encoding="utf-8")
    for verdict in Verdict:
        if verdict.value in text:
            return verdict
    raise FaultError(f"Yosys gave no verdict in {log}")
