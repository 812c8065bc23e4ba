"""A stand-in for a plain two-channel voltage source."""

from functools import partial

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.instruments.base import within
from hil_mock.outputs import BIASES, Outputs
from hil_mock.scpi_server import Command, Refused, ScpiInstrument


class MockSource(ScpiInstrument):
    """SOUR1 drives V_γ and SOUR2 the current limit."""

    MAKE_AND_MODEL = "chiphost,Mock source"
    READING = "MEAS1:VOLT?"

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self._levels = dict.fromkeys(BIASES, 0.0)
        self._enabled: set[str] = set()
        self.error: int | None = None  # every level is refused with this code
        super().__init__()

    def commands(self) -> dict[str, Command]:
        commands: dict[str, Command] = {}
        for number, bias in enumerate(BIASES, 1):
            commands[f"SOUR{number}:VOLT"] = partial(self._set_level, bias)
            commands[f"SOUR{number}:VOLT?"] = partial(self._levels.get, bias)
            commands[f"MEAS{number}:VOLT?"] = partial(self._measure, bias)
            commands[f"OUTP{number}"] = partial(self._switch, bias)
        return commands

    def hold(self, bias: str, volts: float) -> None:
        """Put out this voltage, as an earlier program or a reset might have made it."""
        self._levels[bias] = volts
        self._enabled.add(bias)
        self._outputs.force(bias, volts)

    def _set_level(self, bias: str, volts: str) -> None:
        if self.error:
            raise Refused(f'{self.error},"Device-specific error"')
        self._levels[bias] = within(volts, 30)
        self._drive(bias)

    def _switch(self, bias: str, state: str) -> None:
        (self._enabled.add if state in ("ON", "1") else self._enabled.discard)(bias)
        self._drive(bias)

    def _drive(self, bias: str) -> None:
        self._outputs.write(bias, self._levels[bias] if bias in self._enabled else 0.0)

    def _measure(self, bias: str, _: str) -> float:
        return OVERLOAD if self.overload else self._outputs.volts[bias]
