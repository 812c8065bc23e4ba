"""`chiphost safe`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def safe(bench: Annotated[Path, typer.Option(help="The bench file.")]) -> None:
    """Bring the biases to their safe values and switch the supply off, as after a crash."""
    from chiphost.bench.file import load_bench_file
    from chiphost.bench.hardware import HardwareRig
    from chiphost.cli import common
    from chiphost.report.safe_state import safe_sentence

    file = load_bench_file(str(bench))
    if file.link is None:
        print("The simulated chip in process has nothing to make safe.")
        return
    done = HardwareRig(file, confirm=common.ask_operator).make_safe()
    print(common.one_line(safe_sentence(done, file)))
