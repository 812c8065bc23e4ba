"""The supported boards. Each module here is one family, and lists its boards in VARIANTS."""

from importlib import import_module
from pkgutil import iter_modules

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from firmware.board import Board

BOARDS: dict[str, Board] = {
    board.name: board
    for family in iter_modules(__path__)
    for board in import_module(f"{__name__}.{family.name}").VARIANTS
}


def find_board(name: str) -> Board:
    if name.lower() in BOARDS:
        return BOARDS[name.lower()]
    if sizes := [each for each in BOARDS if each.startswith(f"{name.lower()}-")]:
        raise InputError(f"name the {name} with the size of its FPGA: {', '.join(sizes)}")
    raise InputError(f"no board is called {name!r}; {suggest(name, BOARDS)}")
