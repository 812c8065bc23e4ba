"""`chiphost mock`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hil_mock.faults import Fault

if TYPE_CHECKING:
    from hil_mock.chip import DieSettings

app = typer.Typer()


@app.callback()
def mock() -> None:
    """Stand-ins for the FPGA and the instruments, around a simulated chip."""


@app.command()
def serve(
    write_bench: Annotated[Path, typer.Option(help="Where to write its bench file, once ready.")],
    die_seed: Annotated[int | None, typer.Option(help="Which simulated die.")] = None,
    model: Annotated[
        Literal["fast", "circuit"] | None, typer.Option(help="The chip's model. Default: fast.")
    ] = None,
    die: Annotated[
        Path | None, typer.Option(help="A bench file whose sim table describes the die to play.")
    ] = None,
    transport: Annotated[
        Literal["pty", "socket"] | None, typer.Option(help="Default: pty; socket on Windows.")
    ] = None,
    feed: Annotated[
        Literal["generate", "stream"], typer.Option(help="Who makes the frames: board or host.")
    ] = "generate",
    bias: Annotated[
        Literal["ni", "scpi"] | None, typer.Option(help="Default: ni; scpi without the lab extra.")
    ] = None,
    meter: Annotated[
        str, typer.Option(help="A model as in a bench file, or none. A source powers the chip.")
    ] = "keithley-2400",
    series_meter: Annotated[str | None, typer.Option(help="A model that only measures.")] = None,
    card: Annotated[Literal["16-bit", "usb-6008"], typer.Option(help="The NI card.")] = "16-bit",
    sensor: Annotated[
        Literal["ni", "scpi"] | None, typer.Option(help="Add a temperature sensor.")
    ] = None,
    left_over: Annotated[
        list[str] | None,
        typer.Option(help="How the instruments were left, such as four-wire; repeatable."),
    ] = None,
    link_fault_rate: Annotated[
        float,
        typer.Option(help="Chance that a packet has bytes dropped, flipped, repeated or late."),
    ] = 0.0,
    drift: Annotated[
        str, typer.Option(help="Let the die warm up: V_γ's hidden drift, such as 0.1mV/s.")
    ] = "0",
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Play frames no faster than the pins would.")
    ] = False,
    fault: Annotated[
        list[Fault] | None, typer.Option(help="A fault to inject; repeatable.")
    ] = None,
    fault_after: Annotated[int, typer.Option(min=0, help="Frames to run before the faults.")] = 0,
) -> None:
    """Serve the mock bench on this PC until Ctrl-C."""
    from hil_mock.bench import MockBench, remove_old_bench_file

    settings = _die_settings(die, model=model, seed=die_seed)
    remove_old_bench_file(write_bench)
    bench = MockBench(
        settings,
        transport=transport,
        feed=feed,
        bias=bias,
        meter=None if meter == "none" else meter,
        series_meter=series_meter,
        card=card,
        sensor=sensor,
        left_over=left_over or (),
        link_fault_rate=link_fault_rate,
        drift=drift,
        real_time=real_time,
    )
    with bench:
        for each in fault or []:
            bench.inject(each, after_frames=fault_after)
        bench.write_bench_file(write_bench)
        print(
            f"Serving a simulated bench on {bench.cable.port} until Ctrl-C. "
            f"Try: chiphost run --bench {write_bench}",
            file=sys.stderr,
        )
        try:
            while True:
                time.sleep(1)
        finally:
            volts = ", ".join(f"{name} {value:g} V" for name, value in bench.volts.items())
            faults = bench.line.injected.total()
            print(f"Left at: {volts}. Link faults injected: {faults}.", file=sys.stderr)


def _die_settings(path: Path | None, **flags: object) -> "DieSettings":
    """The [sim] table of this bench file, if one is given, with the flags on top."""
    from chiphost.bench.file import load_bench_file
    from chiphost.errors import InputError
    from chiphost.inputs.settings import SettingError
    from hil_mock.chip import DieSettings

    table = load_bench_file(path).sim if path else {}
    if table is None:
        raise InputError(f"--die needs a bench file with a [sim] table, and {path} has none")
    try:
        die = DieSettings(**table)
    except SettingError as error:
        raise InputError(f"{path}: sim.{error}") from None
    return die.replace(**{key: value for key, value in flags.items() if value is not None})
