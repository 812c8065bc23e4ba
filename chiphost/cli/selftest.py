"""`chiphost selftest`."""

from typing import Annotated, Literal

import typer

app = typer.Typer()


@app.command()
def selftest(
    bench: Annotated[str, typer.Option(help="A bench file, sim or sim-circuit.")] = "sim",
    loopback: Annotated[
        Literal["internal", "jumper"] | None,
        typer.Option(help="Test the board alone and power nothing. jumper: D_in tied to Q_out."),
    ] = None,
) -> None:
    """Check the link, the firmware, the biases, the supply and the chip."""
    from chiphost.bench.selftest import check_board, run_selftest
    from chiphost.cli import common
    from chiphost.errors import FaultError

    if loopback:
        checks = check_board(bench, loopback=loopback)
    else:
        checks = run_selftest(bench, confirm=common.ask_operator)
    width = max(len(check.name) for check in checks)
    for check in checks:
        print(common.one_line(f"{check.status.upper()}  {check.name:{width}}  {check.detail}"))
    if failed := [check.name for check in checks if check.status == "fail"]:
        raise FaultError(f"the self-test failed: {', '.join(failed)}")
