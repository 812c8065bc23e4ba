import os
import shutil
import sys

import pytest
from filelock import FileLock

pytest.importorskip("amaranth")

from benchmarks import gateware as benchmark
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from firmware.design import Design
from firmware.sim.board import SimulatedBoard
from firmware.sim.engines import CompiledDesign, CompiledEngine, PythonEngine
from hil_mock.pin_chip import PinChip
from tests.firmware.boards import HashChip, Host, MockBoard
from tests.firmware.loader import Loader

COMPILED = pytest.param("compiled", marks=pytest.mark.slow)


@pytest.fixture(scope="session")
def design():
    return Design(board="simulation", baud=12_000_000, simulated=True)


@pytest.fixture(scope="session")
def compile_design(tmp_path_factory):
    if shutil.which("g++") is None:
        pytest.skip("the fast simulation of the gateware needs g++")
    return lambda design, netlist=None: CompiledDesign(
        design, tmp_path_factory.mktemp("cxxrtl"), netlist
    )


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """A folder that `make` fills once in a test run, however many workers ask for it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_of(name, make):
        folder, done = root / name, root / f"{name}.done"
        with FileLock(root / f"{name}.lock"):
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                make(folder)
                done.touch()
        return folder

    return folder_of


@pytest.fixture
def loader(tmp_path_factory, monkeypatch):
    if sys.platform == "win32":
        pytest.skip("the stand-in for openFPGALoader is a script")
    folder = tmp_path_factory.mktemp("loader")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return Loader(folder)


@pytest.fixture(scope="session")
def three_megabaud(compile_design):
    return compile_design(benchmark.DESIGN)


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
