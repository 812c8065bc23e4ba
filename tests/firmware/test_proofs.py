"""The pin rules are proven, and each proof fails on a design that breaks its rule."""

import inspect
import textwrap

import pytest

from chiphost.link.protocol import Pin
from firmware.design import Design
from firmware.gateware import chip_port, sequencer
from firmware.gateware.chip_port import PinDriver
from firmware.gateware.dispatcher import Dispatcher
from firmware.gateware.player import Player
from firmware.gateware.registers import Registers
from firmware.gateware.request_queue import RequestQueue
from firmware.proof.induction import Verdict, prove
from firmware.proof.rules import Monitor

pytestmark = pytest.mark.slow
DESIGN = Design(board="proof")


def test_every_claim_is_proven(tmp_path):
    monitor = Monitor(DESIGN)
    assert prove(monitor, tmp_path) == dict.fromkeys(monitor.claims, Verdict.PROVEN)


def steps_with(**pulses):
    steps = [step._replace(high=pulses.get(step.name, step.high)) for step in sequencer.STEPS]
    return lambda monkeypatch: monkeypatch.setattr(sequencer, "STEPS", steps)


def rewritten(part, method, right, wrong):
    def apply(monkeypatch):
        function = getattr(part, method)
        source, scope = textwrap.dedent(inspect.getsource(function)), dict(function.__globals__)
        assert source.count(right) == 1
        exec(source.replace(right, wrong), scope)
        monkeypatch.setattr(part, method, scope[method])

    return apply


def without_rivals(pin):
    rivals = [pair for pair in chip_port.RIVALS if pin not in pair]
    return lambda monkeypatch: monkeypatch.setattr(chip_port, "RIVALS", rivals)


BROKEN = {
    "phases_never_overlap": {
        "no gap after PHI1": steps_with(phi1_gap=(Pin.PHI1,)),
        "both hold phases may rest on": without_rivals(Pin.HOLD1),
        "no break before make": rewritten(PinDriver, "_towards_rest", "~on & ", "0 & "),
    },
    "no_clock_during_a_decode": {
        "PHI2 in the decode step": steps_with(decode=(Pin.RST, Pin.PHI2)),
        "RST may rest on with a clock": without_rivals(Pin.RST),
    },
    "low_until_a_valid_request": {
        "rest levels start high": rewritten(
            Registers, "__init__", "defaults.get(register, 0)", "defaults.get(register, 0) | 1"
        ),
        "no CRC check": rewritten(RequestQueue, "elaborate", " & crc_passes", ""),
    },
    "watchdog_rests_the_pins": {
        "expiry is ignored": rewritten(PinDriver, "elaborate", " | expired", ""),
        "the count is too narrow": rewritten(PinDriver, "elaborate", "len(limit)", "26"),
    },
    "one_task_at_a_time": {
        "a refusal is carried out too": rewritten(
            Dispatcher, "elaborate", "self._sent & accepted", "self._sent"
        ),
    },
    "one_step_at_a_time": {
        "the player does not wait": rewritten(Player, "elaborate", "self._sampler.done", "1"),
    },
    "pulses_follow_steps": {
        "the output clock runs in the lead-in": rewritten(
            sequencer.Sequencer, "elaborate", "|= Mux(", '|= coming["lead"] | Mux('
        ),
    },
    "settings_hold_during_a_frame": {
        "registers need no write strobe": rewritten(Registers, "elaborate", "selected & ", ""),
    },
}


@pytest.mark.parametrize(
    ("claim", "fault"), [(claim, fault) for claim, faults in BROKEN.items() for fault in faults]
)
def test_a_broken_design_fails_its_proof(tmp_path, monkeypatch, claim, fault):
    """The proof may still take its lemmas as given, so it is the claim itself that fails."""
    BROKEN[claim][fault](monkeypatch)
    assert prove(Monitor(DESIGN), tmp_path, [claim])[claim] is not Verdict.PROVEN


def test_every_claim_has_a_broken_design():
    assert BROKEN.keys() == Monitor(DESIGN).claims.keys()
