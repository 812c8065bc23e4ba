"""`chiphost code`: describe and make parity-check matrices."""

import json
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Describe and make parity-check matrices.", no_args_is_help=True)


@app.command()
def info(
    file: Annotated[
        Path | None, typer.Argument(help="A matrix file. Without one, the (32,8) stand-in.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Print a code's size, rank, rate, degrees and number of 4-cycles."""
    from chiphost.model.describe import describe_code
    from chiphost.model.matrix_files import load_code, stand_in_code

    facts = describe_code(load_code(file) if file else stand_in_code())
    if as_json:
        typer.echo(json.dumps(facts))
        return
    typer.echo(file or "The built-in stand-in for the chip's unpublished graph")
    for key, value in facts.items():
        if isinstance(value, dict):
            value = ", ".join(f"{count} of degree {degree}" for degree, count in value.items())
        elif isinstance(value, float):
            value = f"{value:.6g}"
        typer.echo(f"{key:<18}{'too dense to count' if value is None else value}")


@app.command()
def make(
    n: Annotated[int, typer.Option("--n", help="Code length.")],
    variable_degree: Annotated[int, typer.Option(help="Checks on each bit.")] = 3,
    check_degree: Annotated[int, typer.Option(help="Bits in each check.")] = 6,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same code.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="A new alist file. Without it, standard output.")
    ] = None,
) -> None:
    """Make a random regular code with no 4-cycles, in alist format."""
    from chiphost.errors import InputError
    from chiphost.inputs.files import read_bytes, write_text
    from chiphost.model.construct import make_regular_code
    from chiphost.model.matrix_files import MAX_MATRIX_BYTES

    text = make_regular_code(
        n=n, variable_degree=variable_degree, check_degree=check_degree, seed=seed
    ).to_alist()
    if out is None:
        typer.echo(text, nl=False)
    elif out.is_file() and read_bytes(out, max_bytes=MAX_MATRIX_BYTES) != text.encode():
        raise InputError(f"{out} exists and holds something else: remove it, or name another file")
    else:
        write_text(out, text)
