"""What gets flashed: one build for each FPGA family, and its netlist run from power-up."""

import re
import shutil

import pytest

from chiphost import run_campaign
from chiphost.link.identity import Identity
from chiphost.link.protocol import Opcode, Register, Status
from firmware.boards import BOARDS
from firmware.build import board_design
from firmware.label import Label
from firmware.sim.board import BridgeError
from hil_mock.pin_chip import PinChip
from tests.firmware.boards import HashChip, Host, bench_around, hashes, random_frames, short_plan
from tests.firmware.netlist.verilated import (
    NetlistBoard,
    NetlistEngine,
    compile_netlist,
    top_module,
)
from tests.mock.checks import assert_left_safe, counts
from tests.terminal import chiphost

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]
START_UP_CYCLES = 1500  # for the PLL's model to lock, and then the reset


@pytest.fixture(scope="module", params=["icebreaker", "ulx3s-12f"])
def board(request):
    return BOARDS[request.param]


@pytest.fixture(scope="module")
def design(board):
    return board_design(board)


@pytest.fixture(scope="module")
def built(board, made_once):
    def build(folder):
        done = chiphost("firmware", "build", "--board", board.name, "--keep", "kept", cwd=folder)
        assert done.status == 0, done.err
        (folder / "report").write_text(done.out, encoding="utf-8")

    return made_once(board.name, build)


@pytest.fixture(scope="module")
def power_up(board, design, built, made_once):
    if shutil.which("verilator") is None:
        pytest.skip("running the netlist needs Verilator")
    top = top_module(built / "kept")
    folder = made_once(f"{board.name}-netlist", lambda folder: compile_netlist(top, folder))

    def powered(device, seed, bridge=BridgeError()):  # noqa: B008
        engine = NetlistEngine(design, folder, seed)
        assert engine.run(0, 0)[1] & 0x3FF == 0, "a pin is high or floats before the first clock"
        fpga = NetlistBoard(engine, device, bridge)
        fpga.wait(START_UP_CYCLES)
        return fpga

    return powered


def test_the_bitstream_meets_timing_and_can_be_flashed(board, design, built, loader):
    report = (built / "report").read_text(encoding="utf-8")
    print(report)
    assert float(re.search(r"clock: 48 MHz; Fmax: ([\d.]+)", report)[1]) >= 48
    assert design.build_id.hex() in report  # the same in any process
    bitstream = (built / f"chiphost-{board.name}{board.suffix}").read_bytes()
    assert Label.of(bitstream) == (design.build_id.hex(), design.baud)
    assert chiphost("firmware", "flash", "--board", board.name, cwd=built).status == 0
    assert loader.holds(bitstream)


def test_the_netlists_plls_are_in_range_and_make_48_mhz(board, built):
    """From the cells' own parameters and wires, by the datasheets' formulae."""
    top = top_module(built / "kept")
    plls = [cell for _, cell in sorted(top["cells"].items()) if "PLL" in cell["type"]]
    megahertz, source = board.platform().default_clk_frequency / 1e6, None
    for pll in plls:
        value = {key: int(bits, 2) for key, bits in pll["parameters"].items() if "DIV" in key}
        wires = pll["connections"]
        if pll["type"] == "EHXPLLL":
            assert wires["CLKFB"] == wires["CLKOP"] and source in (None, wires["CLKI"])
            detector = megahertz / value["CLKI_DIV"]
            vco = detector * value["CLKFB_DIV"] * value["CLKOP_DIV"]
            assert 10 <= detector <= 400 and 400 <= vco <= 800
            megahertz, source = vco / value["CLKOS_DIV"], wires["CLKOS"]
        else:
            detector = megahertz / (value["DIVR"] + 1)
            vco = detector * (value["DIVF"] + 1)
            assert 10 <= detector <= 133 and 533 <= vco <= 1066
            megahertz = vco / 2 ** value["DIVQ"]
    assert megahertz == 48


@pytest.mark.parametrize("board", [BOARDS["ulx3s-12f"]], scope="module", ids=["ulx3s-12f"])
def test_the_esp32s_gpio0_is_pulled_up_on_every_board_revision(built):
    """In the routed design, which pulls every other spare pin down."""
    constraints = (built / "kept/top.lpf").read_text(encoding="utf-8")
    for site in ("L2", "F1"):
        port = re.search(rf'LOCATE COMP "(\w+)" SITE "{site}"', constraints)[1]
        assert re.search(rf'IOBUF PORT "{port}".* PULLMODE=UP', constraints)
    assert (built / "kept/top.config").read_text(encoding="utf-8").count("PULLMODE UP") == 2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_pins_stay_low_through_power_up_noise_and_hello(power_up, design, seed):
    changes = []
    host = Host(power_up(lambda *change: changes.append(change), seed), None)
    assert host.send(random_frames(2, seed).tobytes() + b"\0") == []
    assert Identity.parse(host.ask(Opcode.HELLO)).build == design.build_id.hex()
    assert (changes, host.board.pins) == ([], 0)


def test_a_lost_lock_rests_the_pins_and_ends_the_session(power_up, design):
    chip, words = HashChip(), random_frames(1)
    host = Host(power_up(PinChip(chip, clock_hz=design.clock_hz), seed=4), chip)
    host.start()
    host.set(Register.REST_LEVELS, 1)
    assert host.board.pins == 1
    host.board.reset()
    assert host.board.pins == 0
    host.board.wait(START_UP_CYCLES)
    assert host.statuses((Opcode.DECODE, bytes(24))) == [Status.NO_SESSION]
    host.start()
    assert host.decode(words) == hashes(words)


@pytest.mark.parametrize(("feed", "rate"), [("generate", 0.02), ("stream", -0.02)])
def test_a_campaign_through_the_netlist_gives_the_counts_of_sim(power_up, design, feed, rate):
    plan = short_plan(ebn0="0", decode_time="2.5us", max_frames=64)
    bridge = BridgeError(rate, jitter=0.05)
    with bench_around(lambda chip: power_up(chip, 5, bridge), feed=feed) as mock:
        results = run_campaign(plan.replace(bench=mock.bench_file))
    assert counts(results) == counts(run_campaign(plan))
    (row,) = results.rows()
    assert 0 < row["frame_errors"] < row["frames"] == 64
    assert (row["origin"], row["retries"]) == ("simulated", 0)
    assert design.build_id.hex() in repr(results)
    assert mock.fpga.device.frames >= 64
    assert mock.fpga.pins == 0
    assert_left_safe(mock)
