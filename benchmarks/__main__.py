"""Measures speed and memory, and prints a Markdown table. Exit status 1 if a target is missed."""

import argparse
import os
import platform
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numba
from llvmlite.binding import get_host_cpu_name

from benchmarks import campaigns, kernels
from benchmarks.common import Row
from benchmarks.start_up import start_up


def sections(aff3ct: Path | None) -> dict[str, Callable[[], Iterator[Row]]]:
    return {
        "decoders": partial(kernels.decoders, aff3ct),
        "layered": partial(kernels.layered, aff3ct),
        "chip": kernels.chip,
        "circuit": kernels.circuit,
        "scaling": kernels.scaling,
        "overhead": campaigns.overhead,
        "workers": campaigns.workers,
        "cluster": campaigns.cluster,
        "memory": campaigns.memory,
        "stream": campaigns.stream,
        "start-up": start_up,
    }


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--aff3ct", type=Path, metavar="PATH", help="an AFF3CT 3 program to race")
    parser.add_argument("--only", nargs="+", choices=sections(None), help="sections to run")
    options = parser.parse_args()
    if options.aff3ct and not options.aff3ct.is_file():
        parser.error(f"{options.aff3ct} is not a file")
    print(
        f"{os.cpu_count()} cores of type {get_host_cpu_name()}, {platform.system()}, "
        f"Python {platform.python_version()}, numba {numba.__version__}.\n\n"
        "| measurement | figure | target |\n| --- | --- | --- |"
    )
    missed = False
    for name, section in sections(options.aff3ct and options.aff3ct.resolve()).items():
        if not options.only or name in options.only:
            for row in section():
                verdict = "" if row.met is None else ": met" if row.met else ": **missed**"
                print(f"| {row.what} | {row.figure} | {row.target}{verdict} |", flush=True)
                missed |= row.met is not None and not row.met
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
