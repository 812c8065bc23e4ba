"""A stand-in for a thermometer on the chip's package, which answers in degrees Celsius."""

from chiphost.instruments.scpi import OVERLOAD
from hil_mock.outputs import Outputs
from hil_mock.scpi_server import Command, ScpiInstrument


class MockThermometer(ScpiInstrument):
    MAKE_AND_MODEL = "chiphost,Mock thermometer"
    READING = "MEAS:TEMP?"

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        super().__init__()

    def commands(self) -> dict[str, Command]:
        return {self.READING: self._read}

    def _read(self, _: str) -> float:
        return OVERLOAD if self.overload else round(float(self._outputs.temperature), 2)
