"""`chiphost datasheet`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from chiphost.cli import common, options
from chiphost.cli.options import option

app = typer.Typer()


@app.command()
def datasheet(
    out: Annotated[Path, option("For the page and its result files. It resumes.", "FOLDER")],
    bench: options.BenchName = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer frames; less deep.")] = False,
) -> None:
    """Test, calibrate and measure a die unattended, and write one HTML page about it."""
    from calibration.datasheet.folder import Folder
    from calibration.datasheet.page import write_page
    from calibration.datasheet.steps import Survey
    from chiphost.bench.bench import open_bench
    from chiphost.bench.built_in import SIM
    from chiphost.cli.progress import Display
    from chiphost.errors import ChiphostError, FaultError
    from chiphost.inputs.quantities import format_duration

    with closing(Display()) as display:
        target = open_bench(bench or SIM, confirm=display.confirm)
        with Folder.opened(out, chip_id=target.chip_id, quick=quick) as folder:

            def announce(title: str) -> None:
                display.close()
                common.tell(f"{title}…")

            survey = Survey(target, folder, on_step=announce, on_progress=display.update)
            frames, seconds = survey.forecast()
            if frames:
                common.tell(
                    f"This plays up to about {frames / 1e6:.1f} million frames: about "
                    f"{format_duration(seconds)} on a real board with this timing."
                )
            try:
                survey.run()
            except (KeyboardInterrupt, FaultError):
                common.tell("Stopped. All that was measured is kept; run this again to resume.")
                raise
            page = write_page(folder)
    print(
        common.one_line(
            f"Datasheet ({'simulated' if folder.record.simulated else 'measured'}): {page}"
        )
    )
    if folder.record.unusable:
        raise ChiphostError(f"the chip was not measured: {folder.record.unusable}")
