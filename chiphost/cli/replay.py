"""`chiphost replay`."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import typer

from chiphost.cli import common, options
from chiphost.cli.options import option
from chiphost.errors import InputError

app = typer.Typer()


@app.command()
def replay(
    file: options.ResultFile,
    bench: options.BenchName = None,
    calibration: options.CalibrationFile = None,
    decoder: Annotated[str | None, option("An LDPC decoder in place of a bench.", "NAME")] = None,
    gamma: Annotated[float, option("The decoder's margin. [2]", "X")] = 2.0,
    iterations: Annotated[int, option("The decoder's iterations. [20]", "N")] = 20,
) -> None:
    """Decode a result's stored failed frames again."""
    from chiphost.bench.bench import open_bench
    from chiphost.bench.file import SIM, V_GAMMA
    from chiphost.campaign.replay import replay_on_bench, replay_on_decoder
    from chiphost.campaign.store import load_results
    from chiphost.report import table

    if decoder and (bench or calibration):
        raise InputError("give either --decoder or a bench, not both")
    results = load_results(file)
    points = [each for each in results.points if each.counts.failed]
    if not points or results.code is None:
        raise InputError(f"{file} holds no failed frames")
    again: Callable[..., Any]
    with ExitStack() as stack:
        if decoder:
            settings: dict[str, Any] = {"rule": decoder, "gamma": gamma, "iterations": iterations}
            again = partial(replay_on_decoder, results.code, early_stop=True, **settings)
            title = f"{decoder} (simulated)"
        else:
            target = open_bench(bench or SIM, calibration=calibration, confirm=common.ask_operator)
            for volts in {each.point.v_gamma for each in points}:
                if volts is not None:
                    target.check_bias(V_GAMMA, volts)
            again = partial(replay_on_bench, stack.enter_context(target), results.code)
            title = f"chip {target.chip_id} ({target.origin})"
        pairs = [
            list(zip(each.counts.failed, again(each, each.counts.failed), strict=True))
            for each in points
        ]
    print(common.one_line(f"Failed frames of {results.subject.title}, replayed on {title}"))
    common.print_table(
        table.axis_columns(points)
        | {
            "replayed": [str(len(each)) for each in pairs],
            "now right": [str(sum((f.sent == bits).all() for f, bits in each)) for each in pairs],
            "same answer": [
                str(sum((f.decoded == bits).all() for f, bits in each)) for each in pairs
            ],
        }
    )
