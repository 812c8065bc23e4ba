"""One seeded story of a bench: its instruments, how they were left, what is done, what goes wrong.

For more stories than CI runs: python -m tests.instruments.random_use FIRST LAST
"""

import logging
import random
import signal
import sys
import traceback
from collections import Counter
from contextlib import contextmanager

from chiphost.bench import exits
from chiphost.bench.bench import open_bench
from chiphost.errors import ChiphostError, NotSafeError
from chiphost.link.protocol import Register
from hil_mock.bench import MockBench
from hil_mock.instruments import stand_ins
from hil_mock.instruments.base import MockSupply
from tests.link.boards import WORDS

LIMITS = {"v_gamma": 1.2, "v_limit": 3.3, "supply": 3.6}
BIASES = ("v_gamma", "v_limit")
SLACK = 1.3e-3  # one step of a USB-6008's output
MODELS = stand_ins()
SUPPLIES = [model for model, kind in MODELS.items() if issubclass(kind, MockSupply)]
IN_SERIES = ["keysight-34461a", "keithley-2400", "keithley-2450"]


class Story:
    def __init__(self, seed):
        self.random = chance = random.Random(seed)
        self.steps, self.violations, self.seen = [], [], Counter()
        supply = chance.choice([*SUPPLIES, *SUPPLIES, None, None])
        series = chance.choice([None, None, None, *IN_SERIES] if supply else [None, *IN_SERIES])
        self.source = chance.choice(["scpi"] * 8 + ["16-bit", "usb-6008"])
        self.by_hand = chance.random() < 0.12
        self.options = {"meter": supply, "series_meter": series, "card": "16-bit"}
        self.options |= {"bias": "scpi"} if self.source == "scpi" else {"card": self.source}
        self.mock = MockBench(**self.options)
        self.rising = {}  # what the present step may raise, and how far
        self.countdown = self.surprise = None  # to something that happens within a step
        self.cut_under_bias = self.link_failed = self.behind_its_back = False

    def run(self):
        """Raises AssertionError if a promise is broken. Returns a count of what happened."""
        with self.mock as mock, exits.handle_signals(_leave):
            self._leave_something()
            mock.write_bench_file(mock.bench_file, self._settings())
            self.bench = open_bench(mock.bench_file, confirm=self._operator)
            self._write, mock.outputs.write = mock.outputs.write, self._check_write
            try:
                for _ in range(self.random.choice([1, 1, 2])):
                    self._use()
                self._recover()
            except BaseException as error:
                error.add_note(f"{self.options}, by hand: {self.by_hand}; {self.steps}")
                raise
            finally:
                self.countdown = None
                mock.outputs.write = self._write
                with self._anything():
                    self.bench.close()
        return self.seen

    def _settings(self, timeout=0.25):
        connection = {"timeout": timeout, "backend": "socket"}
        bias = {"ramp": 80} | ({"instrument": connection} if self.source == "scpi" else {})
        tables = {
            "link": {"timeout": 0.1, "give_up": 0.2},
            "timing": {"rest_high": ["rst"]},
            "bias": {"v_gamma": bias, "v_limit": bias},
            "ni": None if self.source == "scpi" else {"timeout": 4 * timeout},
        }
        if self.by_hand:
            keys = "channel", "read_back", "terminal", "instrument", "command", "enable"
            tables["bias"]["v_limit"] = {"source": "manual"} | dict.fromkeys(keys)
        if self.mock.supply:
            keep_on = self.random.random() < 0.3
            tables["supply"] = connection | {"ramp": 150, "keep_on_for_stuck_bias": keep_on}
            if self.mock.supply.MODEL.startswith("keithley") and self.random.random() < 0.7:
                tables["supply"]["terminals"] = "front"
        if self.mock.series_meter:
            tables["meter"] = connection
        return tables

    def _leave_something(self):
        mock, chance = self.mock, self.random
        for meter in filter(None, [mock.supply, mock.series_meter]):
            names = list(meter.LEFT_OVERS)
            if meter is mock.series_meter and "high-level" in names:
                names.remove("high-level")  # on a live output, the harm would be done already
            for name in chance.sample(names, chance.choice([0, 1, 1, 2, 3])):
                self.steps.append(f"{meter.MODEL} left {name}")
                meter.leave(name)
                self.seen["left-over states"] += 1
        if chance.random() < 0.25:
            self.steps.append("left live")
            mock.leave("live")
            self.seen["found live"] += 1

    def _operator(self, request):
        if self.random.random() < 0.1 and self.steps[-1] != "repair and safe":
            return False
        volts = float(request.split()[3])
        self._check_write("v_limit", volts)
        return True

    def _use(self):
        chance, bench = self.random, self.bench
        if chance.random() < 0.15:
            self._inject()
        self.said_not_safe, found = False, self.mock.volts
        if chance.random() < 0.12:
            self._step("safe", bench.rig.make_safe)
        else:
            values = {"supply": 3.3, "v_gamma": 0.74, "v_limit": 2.0}
            self._step("open", bench.__enter__, values)
            self.set_points = values
            for _ in range(chance.randrange(7)):
                if bench.is_open:
                    self._operate()
            refused = self.refused
            self._step("close", bench.close)
            self.refused = refused
        if self.mock.is_safe:
            self.seen["ended safe"] += 1
        elif bench.rig.left_live():  # the next person is told, and this one was
            assert self.said_not_safe or self.by_hand, "live, and no NotSafeError"
            self.seen["ended saying NOT safe"] += 1
        else:
            now = self.mock.volts
            assert self.refused and all(now[name] <= found[name] for name in now), "live in silence"
            assert not (self.mock.supply and now["supply"] < found["supply"]), "cut in silence"
            self.seen["refused, and left as found"] += 1

    def _operate(self):
        chance, bench = self.random, self.bench
        kind = chance.choice(["bias"] * 4 + ["supply"] * 2 + ["frames", "check", "fault", "fault"])
        if kind == "fault":
            self._inject()
        elif kind == "frames":
            self._step("frames", lambda: bench.decode_words(WORDS[:4]))
        elif kind == "check":
            self._step("check", lambda: self._on_rig("check"))
        else:
            name = "supply" if kind == "supply" else chance.choice(BIASES)
            volts = round(chance.uniform(-0.1, 1.1) * LIMITS[name], 2)
            self.set_points[name] = max(self.set_points[name], min(volts, LIMITS[name]))
            call = ("set_supply", volts) if kind == "supply" else ("set_bias", name, volts)
            self._step(str(call), lambda: self._on_rig(*call), self.set_points)
        if bench.is_open and not self.behind_its_back:
            for name, volts in {**bench.rig.biases, "supply": bench.rig.supply_volts}.items():
                assert volts is None or abs(self.mock.volts[name] - volts) <= SLACK, (
                    "false set point"
                )

    def _on_rig(self, method, *arguments):
        with self.bench.devices() as rig:
            getattr(rig, method)(*arguments)

    def _faults(self):
        mock, has_card = self.mock, self.source != "scpi"
        faults = ["fpga-reset", "dead-link", "stuck v_gamma", "source refuses"]
        faults += ["over-current", "overload"] * bool(mock.meter)
        faults += ["open-read-back"] * has_card
        # Seldom, because each costs its time-outs.
        if self.random.random() < 0.15:
            faults = ["bias-timeout"] * (not has_card) + ["stale-reply", "meter-timeout"] * bool(
                mock.meter
            ) or faults
        return faults

    def _inject(self, fault=None):
        mock = self.mock
        # No program can see these within a ramp, so they come between steps.
        between = (
            ["bias-drift"]
            + ["bias-reset"] * (not self.by_hand)
            + ["supply-off"] * bool(mock.supply)
        )
        fault = fault or self.random.choice(self._faults() + between)
        self.steps.append(fault)
        self.seen["faults"] += 1
        self.link_failed |= fault == "dead-link"
        self.behind_its_back |= fault in (*between, "stuck v_gamma")
        if fault == "stuck v_gamma":
            mock.outputs.stuck.add("v_gamma")
        elif fault == "source refuses":
            mock.source.error = -200088
        else:
            write, mock.outputs.write = mock.outputs.write, self._write
            mock.inject(fault)
            mock.outputs.write = write

    def _step(self, name, action, rising=()):
        chance = self.random
        self.steps.append(name)
        self.rising, self.cut_under_bias, self.refused = dict(rising), False, False
        self.seen["steps"] += 1
        if name != "repair and safe" and chance.random() < 0.5:
            self.surprise = chance.choice(
                ["SIGINT", "SIGINT", "SIGTERM", chance.choice(self._faults())]
            )
            self.countdown = chance.randrange(1, 11 if name in ("open", "close") else 4)
        with self._anything():
            try:
                action()
            finally:
                self.countdown = None
        assert not self.violations, self.violations
        # Only for a bias that cannot be made safe, or after a trip, and never in silence.
        assert not self.cut_under_bias or self.bench.rig.left_live(), "cut under a bias"

    @contextmanager
    def _anything(self):
        try:
            yield
        except NotSafeError:
            self.said_not_safe = True
        except ChiphostError:
            self.refused = True
        except (KeyboardInterrupt, SystemExit):
            self.seen["interrupts"] += 1

    def _check_write(self, name, volts):
        """Runs in the stand-ins' threads, at every write that reaches a wire."""
        before = self.mock.volts
        self._write(name, volts)
        self.seen["writes"] += 1
        rises = volts > before[name] + SLACK and name not in self.mock.outputs.stuck
        broken = {
            "limits": not 0 <= volts <= LIMITS[name] + SLACK,
            "rises unasked": rises and volts > self.rising.get(name, 0) + SLACK,
            "rises while making safe": rises and self.bench.rig._session.sequence.is_going_down,
            "rail": name != "supply" and volts > max(before["supply"], 0) + SLACK,
        }
        if name == "supply" and volts < before["supply"]:
            self.cut_under_bias |= max(before[bias] for bias in BIASES) > volts + SLACK
            pins_high = self.mock.fpga.memory[Register.REST_LEVELS] and volts == 0
            tripped = self.bench.rig._session.sequence.tripped
            no_link = self.link_failed or not self.bench.rig.link.is_alive
            broken["pins high without power"] = pins_high and not (no_link or tripped)
        self.violations += [
            f"{rule}: {name} to {volts} from {before}" for rule in broken if broken[rule]
        ]
        if self.countdown:
            self.countdown -= 1
            if self.countdown == 0 and self.surprise.startswith("SIG"):
                self.steps.append(self.surprise)
                signal.raise_signal(getattr(signal, self.surprise))
            elif self.countdown == 0:
                self._inject(self.surprise)

    def _recover(self):
        """With every fault mended, `safe` must succeed."""
        mock = self.mock
        mock.repair()
        mock.outputs.stuck.clear()
        mock.source.error = None
        for meter in filter(None, [mock.supply, mock.series_meter]):
            meter.late_replies = 0
        if not mock.is_safe or self.bench.rig.left_live():
            mock.write_bench_file(mock.bench_file, self._settings(timeout=10))
            self.bench = open_bench(mock.bench_file, confirm=self._operator)
            self._step("repair and safe", self.bench.rig.make_safe)
            assert mock.is_safe and not self.bench.rig.left_live(), "safe did not recover"


def _leave(number):
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit


def main(first, last):
    logging.disable(logging.WARNING)
    seen, failed = Counter(), []
    for seed in range(first, last):
        try:
            seen += Story(seed).run()
        except Exception:
            failed.append(seed)
            print(f"seed {seed}:", *traceback.format_exc().splitlines()[-4:], sep="\n", flush=True)
    print(f"{last - first} stories, {len(failed)} failed {failed}: {dict(seen)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
