"""PLL dividers that give a clock exactly, with every frequency inside its datasheet range."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from amaranth import Instance, Module, Signal
from amaranth.lib import io

from chiphost.errors import InputError

MHZ = 1_000_000


class Span(NamedTuple):
    low_mhz: float
    high_mhz: float

    def holds(self, hertz: float) -> bool:
        return self.low_mhz * MHZ <= hertz <= self.high_mhz * MHZ

    def off_centre(self, hertz: float) -> float:
        return abs(hertz - (self.low_mhz + self.high_mhz) / 2 * MHZ)


@dataclass(frozen=True)
class Ice40Pll:
    """With simple feedback. The ranges are the iCE40 UltraPlus datasheet's."""

    DETECTOR, VCO, OUTPUT = Span(10, 133), Span(533, 1066), Span(16, 275)
    _FILTER_STEPS_MHZ = (17, 26, 44, 66, 101)  # of the detector's frequency, as in icepll

    input_hz: int
    input_divider: int
    multiplier: int
    output_shift: int

    @classmethod
    def solve(cls, input_hz: int, output_hz: int) -> "Ice40Pll":
        """The first solution has the fastest phase detector, and so the least jitter."""
        for divider, shift in product(range(1, 17), range(1, 7)):
            vco = output_hz << shift
            multiplier, remainder = divmod(vco * divider, input_hz)
            in_range = cls.DETECTOR.holds(input_hz / divider) and cls.VCO.holds(vco)
            if in_range and cls.OUTPUT.holds(output_hz) and not remainder and multiplier <= 128:
                return cls(input_hz, divider, multiplier, shift)
        raise _impossible("iCE40", input_hz, output_hz)

    def connect(self, m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal) -> None:
        detector_mhz = self.input_hz / self.input_divider / MHZ
        m.submodules.pll = Instance(
            "SB_PLL40_PAD",
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=self.input_divider - 1,
            p_DIVF=self.multiplier - 1,
            p_DIVQ=self.output_shift,
            p_FILTER_RANGE=1 + sum(detector_mhz >= step for step in self._FILTER_STEPS_MHZ),
            i_PACKAGEPIN=pad.io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )


class Ecp5Stage(NamedTuple):
    """One PLL. Its output CLKOP is the feedback, and CLKOS is the clock."""

    input_divider: int
    feedback_divider: int  # from the VCO to CLKOP, which runs at the detector's frequency
    output_divider: int


@dataclass(frozen=True)
class Ecp5Pll:
    """One PLL, or two in a row where one cannot make the clock. The ranges are the datasheet's.

    48 MHz from 25 takes two: a single one would need its detector at 5 MHz or its VCO at 1200.
    """

    DETECTOR, VCO, OUTPUT = Span(10, 400), Span(400, 800), Span(3.125, 400)
    _DIVIDERS = range(1, 129)
    _MIDDLE_CLOCKS = range(100 * MHZ, 401 * MHZ, MHZ)  # a fast output has less jitter

    stages: tuple[Ecp5Stage, ...]

    @classmethod
    def solve(cls, input_hz: int, output_hz: int) -> "Ecp5Pll":
        if single := cls._stage(input_hz, output_hz):
            return cls((single,))
        for middle_hz in cls._MIDDLE_CLOCKS:
            first = cls._stage(input_hz, middle_hz)
            if first and (second := cls._stage(middle_hz, output_hz)):
                return cls((first, second))
        raise _impossible("ECP5", input_hz, output_hz)

    @classmethod
    def _stage(cls, input_hz: int, output_hz: int) -> Ecp5Stage | None:
        """The VCO furthest from its limits first, then the fastest detector."""
        vcos = [output_hz * n for n in cls._DIVIDERS if cls.VCO.holds(output_hz * n)]
        for vco, divider in product(sorted(vcos, key=cls.VCO.off_centre), cls._DIVIDERS):
            feedback, remainder = divmod(vco * divider, input_hz)
            in_range = cls.DETECTOR.holds(input_hz / divider) and cls.OUTPUT.holds(output_hz)
            if in_range and not remainder and feedback in cls._DIVIDERS:
                return Ecp5Stage(divider, feedback, vco // output_hz)
        return None

    def connect(self, m: Module, pad: io.SingleEndedPort, clock: Signal, locked: Signal) -> None:
        m.submodules.oscillator = oscillator = io.Buffer("i", pad)
        # No PLL is reset by the one before it: the design needs a running clock to rest its pins.
        source, locks = oscillator.i, Signal(len(self.stages))
        for number, stage in enumerate(self.stages):
            feedback, output = (Signal(name=f"pll{number}_{name}") for name in ("loop", "out"))
            m.submodules[f"pll{number}"] = Instance(
                "EHXPLLL",
                a_ICP_CURRENT="12",  # the loop filter, as ecppll sets it
                a_LPF_RESISTOR="8",
                a_MFG_ENABLE_FILTEROPAMP="1",
                a_MFG_GMCREF_SEL="2",
                p_FEEDBK_PATH="CLKOP",
                p_CLKI_DIV=stage.input_divider,
                p_CLKFB_DIV=1,
                p_CLKOP_ENABLE="ENABLED",
                p_CLKOP_DIV=stage.feedback_divider,
                p_CLKOP_CPHASE=stage.feedback_divider - 1,  # no phase shift
                p_CLKOS_ENABLE="ENABLED",
                p_CLKOS_DIV=stage.output_divider,
                p_CLKOS_CPHASE=stage.output_divider - 1,
                i_CLKI=source,
                i_CLKFB=feedback,
                i_RST=0,
                i_STDBY=0,
                i_PHASESEL0=0,
                i_PHASESEL1=0,
                i_PHASEDIR=1,
                i_PHASESTEP=1,
                i_PHASELOADREG=1,
                i_PLLWAKESYNC=0,
                i_ENCLKOP=0,
                o_CLKOP=feedback,
                o_CLKOS=output,
                o_LOCK=locks[number],
            )
            source = output
        m.d.comb += [clock.eq(source), locked.eq(locks.all())]


def _impossible(family: str, input_hz: int, output_hz: int) -> InputError:
    return InputError(
        f"an {family} cannot make exactly {output_hz / MHZ:g} MHz from {input_hz / MHZ:g} MHz"
    )
