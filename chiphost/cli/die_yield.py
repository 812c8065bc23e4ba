"""`chiphost yield`."""

from typing import Annotated

import typer

from chiphost.cli import common
from chiphost.cli.options import ResultFile, option

app = typer.Typer()


@app.command()
def report_yield(
    file: ResultFile,
    target_ber: Annotated[float, option("The BER that a good die meets.", "X")],
) -> None:
    """Report the spread of BER over simulated dies."""
    from chiphost.campaign.store import load_results
    from chiphost.report.die_yield import die_yield

    results = load_results(file)
    rows = die_yield(results, target_ber=target_ber)
    print(common.one_line(f"{results.subject.title}: BER over dies, target {target_ber:g}"))
    names = ("best", "5 %", "median", "95 %", "worst")
    common.print_table(
        {
            "setting": [str(row.point) for row in rows],
            "dies": [str(row.dies) for row in rows],
            **{name: [f"{row.spread[i]:.2e}" for row in rows] for i, name in enumerate(names)},
            "meet target": [f"{row.share.value:.1%}" for row in rows],
            "95 % interval": [f"{row.share.low:.1%}–{row.share.high:.1%}" for row in rows],
            "undecided": [str(row.undecided) for row in rows],
        }
    )
