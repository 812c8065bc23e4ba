import shutil

import pytest

pytest.importorskip("amaranth")

from chiphost.link.timing import DEFAULT_CLOCK_HZ
from firmware.design import Design
from firmware.sim.board import SimulatedBoard
from firmware.sim.engines import CompiledDesign, CompiledEngine, PythonEngine
from hil_mock.pin_chip import PinChip
from tests.firmware.boards import HashChip, Host, MockBoard

COMPILED = pytest.param("compiled", marks=pytest.mark.slow)


@pytest.fixture(scope="session")
def design():
    return Design(board="simulation", baud=12_000_000, simulated=True)


@pytest.fixture(scope="session")
def compile_design(tmp_path_factory):
    if shutil.which("g++") is None:
        pytest.skip("the fast simulation of the gateware needs g++")
    return lambda design: CompiledDesign(design, tmp_path_factory.mktemp("cxxrtl"))


@pytest.fixture(scope="session")
def compiled(compile_design, design):
    return compile_design(design)


@pytest.fixture(scope="session")
def python_engine(design):
    """Shared, as it takes seconds to make. Each board resets it."""
    return PythonEngine(design)


def _host(request):
    chip = HashChip()
    if request.param == "mock":
        return Host(MockBoard(chip), chip)
    if request.param == "python":
        engine = request.getfixturevalue("python_engine")
    else:
        engine = CompiledEngine(request.getfixturevalue("compiled"))
    board = SimulatedBoard(engine, lambda cycle, pins: 0)
    board.device = PinChip(chip, clock_hz=DEFAULT_CLOCK_HZ)
    return Host(board, chip)


@pytest.fixture(params=["mock", "python", COMPILED])
def host(request):
    """Every kind of board."""
    return _host(request)


@pytest.fixture(params=["mock", COMPILED])
def fast_host(request):
    """For more traffic than Amaranth's simulator can carry in a test."""
    return _host(request)


@pytest.fixture(params=["python"])
def gateware_host(request):
    return _host(request)


@pytest.fixture(params=[COMPILED])
def fast_gateware_host(request):
    return _host(request)
