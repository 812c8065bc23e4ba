"""`chiphost firmware`, and the options of a build."""

import json
import re
from dataclasses import replace

import pytest
from amaranth import Elaboratable, Module, Signal
from vcd.reader import TokenKind, tokenize

from chiphost.errors import FaultError, InputError
from chiphost.link.identity import GATEWARE_REVISION, Identity
from chiphost.link.protocol import Pin
from firmware.board import CHIP_SIGNALS
from firmware.boards import BOARDS, find_board
from firmware.build import board_design, build_bitstream
from firmware.design import Design
from firmware.gateware.top import INPUTS, OUTPUTS
from firmware.pin_map import load_pin_map
from firmware.tools import run_tool
from tests.terminal import chiphost

ICEBREAKER = BOARDS["icebreaker"]
DEFAULT_PINS = load_pin_map(ICEBREAKER, None)


def write_pins(folder, pins):
    lines = [f"{signal} = {json.dumps(label)}\n" for signal, label in pins.items() if label]
    (folder / "pins.toml").write_text("".join(lines))
    return folder / "pins.toml"


def test_a_pin_map_may_use_any_case_and_order(tmp_path):
    pins = dict(reversed(DEFAULT_PINS.items())) | {"trigger": "p2_10"}
    loaded = load_pin_map(ICEBREAKER, write_pins(tmp_path, pins))
    assert loaded == DEFAULT_PINS | {"trigger": "P2_10"}
    assert tuple(loaded) == CHIP_SIGNALS


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"phi1": "P1A5"}, "line 3: phi1: icebreaker has no free header pin 'P1A5'"),
        ({"phi1": 6}, "no free header pin 6"),
        ({"phi2": "P1A3"}, "phi2: P1A3 already carries phi1"),
        ({"latch": None, "rst": None}, "no pin is given for rst, latch"),
        ({"phi3": "P2_1"}, "phi3: unknown signal; did you mean"),
    ],
)
def test_a_bad_pin_map_is_refused(tmp_path, change, complaint):
    with pytest.raises(InputError, match=complaint):
        load_pin_map(ICEBREAKER, write_pins(tmp_path, DEFAULT_PINS | change))


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda: find_board("icebraker"), "did you mean 'icebreaker'"),
        (lambda: find_board("ULX3S"), "size of its FPGA: ulx3s-12f"),
        (lambda: board_design(BOARDS["ulx3s-85f"], baud=12_000_000), "up to 3000000 baud"),
        (lambda: board_design(ICEBREAKER, baud=5_000_000), "the nearest is 4800000"),
        (lambda: board_design(ICEBREAKER, baud=0), "from 9600 to 12000000"),
        (lambda: Design(board="verilog", clock_hz=12_000_000), "from 40 to 200 MHz"),
    ],
)
def test_bad_options_are_refused(attempt, complaint):
    with pytest.raises(InputError, match=complaint):
        attempt()


def test_a_boards_identity_follows_its_options_and_is_never_simulated():
    identity = Identity.parse(board_design(ICEBREAKER).identity)
    moved = replace(board_design(ICEBREAKER), pins=DEFAULT_PINS | {"trigger": "P2_1"})
    assert (identity.board, identity.simulated) == ("icebreaker", False)
    assert identity.revision == GATEWARE_REVISION
    other_pll = replace(board_design(ICEBREAKER), surroundings="")
    assert len({identity.build, *(each.build_id.hex() for each in (moved, other_pll))}) == 3


def test_build_keeps_its_files_only_in_an_empty_folder(tmp_path):
    (tmp_path / "top.json").write_text("mine", encoding="utf-8")
    for keep, complaint in (tmp_path, "is not empty"), (tmp_path / "top.json", "cannot write"):
        with pytest.raises(InputError, match=complaint):
            build_bitstream(ICEBREAKER, board_design(ICEBREAKER), tmp_path / "a.bin", keep=keep)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]


def test_waveform_follows_the_bench_file(tmp_path):
    (tmp_path / "b.toml").write_text('[sim]\n[timing]\nshift_clock = "12MHz"\ninverted = ["rst"]')
    arguments = "--bench", "b.toml", "--decode-time", "833ns"
    assert chiphost("firmware", "waveform", *arguments, cwd=tmp_path).status == 0
    assert (tmp_path / "frame.png").read_bytes().startswith(b"\x89PNG")
    names, edges, now = {}, {}, 0
    with (tmp_path / "frame.vcd").open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR:
                names[token.var.id_code] = token.var.reference
            elif token.kind is TokenKind.CHANGE_TIME:
                now = token.time_change
            elif token.kind is TokenKind.CHANGE_SCALAR and now:
                change = token.scalar_change
                edges.setdefault((names[change.id_code], change.value), []).append(now)
    assert list(names.values()) == [pin.name.lower() for pin in Pin]
    assert (len(edges["phi1", "1"]), len(edges["out_sr_clk", "1"])) == (192, 32)
    assert edges["latch", "1"][0] - edges["rst", "0"][0] == pytest.approx(833_333, abs=1)


class LongCounter(Elaboratable):
    """Its carry chain is too long for 48 MHz."""

    def __init__(self):
        self.awake, self.in_session = Signal(), Signal()

    def elaborate(self, platform):
        m, count = Module(), Signal(128)
        m.d.sync += [count.eq(count + 1), self.awake.eq(count[-1])]
        return m


@pytest.mark.slow
def test_a_timing_miss_fails_and_leaves_no_bitstream(tmp_path, monkeypatch):
    monkeypatch.setattr(Design, "top", lambda self, ports: LongCounter())
    with pytest.raises(FaultError, match=r"timing missed: the design reaches \d.* needs 48"):
        build_bitstream(ICEBREAKER, board_design(ICEBREAKER), tmp_path / "slow.bin")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_the_verilog_stands_alone_with_one_port_for_each_pad(tmp_path):
    assert chiphost("firmware", "verilog", "--clock", "96MHz", cwd=tmp_path).status == 0
    script = "read_verilog chiphost.v; hierarchy -check -top chiphost; proc; check -assert"
    run_tool(["yosys", "-q", "-p", script], tmp_path)
    text = (tmp_path / "chiphost.v").read_text()
    assert set(re.findall(r"^ +input (\w+);", text, re.M)) == {"clk", "reset", *INPUTS}
    assert set(re.findall(r"^ +output (\w+);", text, re.M)) == set(OUTPUTS)
