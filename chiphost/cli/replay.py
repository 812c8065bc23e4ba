"""`chiphost replay`."""

from typing import Annotated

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
    from chiphost.bench.calibration_file import Calibration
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
    unrestored: dict[str, None] = {}
    if decoder:
        settings = {"rule": decoder, "gamma": gamma, "iterations": iterations, "early_stop": True}
        answers = [replay_on_decoder(results.code, p, p.counts.failed, **settings) for p in points]
        title = f"{decoder} (simulated)"
    else:
        target = open_bench(bench or SIM, calibration=calibration, confirm=common.ask_operator)
        stored = results.runs[-1].get("calibration")
        if stored and not target.calibration and stored["chip_id"] == target.chip_id:
            target.apply(Calibration(**stored))
        for volts in {each.point.v_gamma for each in points} - {None}:
            target.check_bias(V_GAMMA, volts)
        with target:
            replays = [replay_on_bench(target, results.code, p, p.counts.failed) for p in points]
            title = f"chip {target.chip_id} ({target.origin})"
        answers = [each.bits for each in replays]
        unrestored = dict.fromkeys(text for each in replays for text in each.unrestored)
    pairs = [
        list(zip(each.counts.failed, bits, strict=True))
        for each, bits in zip(points, answers, strict=True)
    ]
    print(common.one_line(f"Failed frames of {results.subject.title}, replayed on {title}"))
    if unrestored:
        print(common.one_line(f"Not restored: {'; '.join(unrestored)}"))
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
