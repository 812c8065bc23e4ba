"""The instruments that a bench file names, each made once however many biases share it."""

import math
from contextlib import suppress

from chiphost.bench.file import BenchFile
from chiphost.bench.readings import SupplyReading
from chiphost.errors import ChiphostError
from chiphost.instruments.bias import Bias, Confirm, ManualBias, NiBias, ScpiBias
from chiphost.instruments.config import BiasChannel, Connection, SensorConfig
from chiphost.instruments.driver import SupplyDriver
from chiphost.instruments.ni import Input, NiCard
from chiphost.instruments.power import Meter, Supply
from chiphost.instruments.scpi import Scpi
from chiphost.instruments.sensor import Sensor


class Devices:
    def __init__(self, file: BenchFile, confirm: Confirm | None) -> None:
        self._file = file
        self._cards: dict[str, NiCard] = {}
        self._sessions: dict[str, Scpi] = {}
        self.biases = {name: self._bias(name, bias, confirm) for name, bias in file.bias.items()}
        self.supply = Supply(file.supply) if file.supply else None
        self.meter = Meter(file.meter, beside_supply=bool(file.supply)) if file.meter else None
        power = {"supply": self.supply, "meter": self.meter}
        # Those that the bench cannot do without, which sensors are not.
        self.by_role: dict[str, NiCard | Scpi] = {
            **{f"ni {card.name}": card for card in self._cards.values()},
            **{f"source {source.name}": source for source in self._sessions.values()},
            **{role: each.scpi for role, each in power.items() if each},
        }
        self.sensors = {name: self._sensor(name, each) for name, each in file.sensor.items()}
        self.unreachable: dict[NiCard | Scpi, ChiphostError] = {}
        self.found_powered = False  # the supply was on before chiphost touched it

    @property
    def lock_names(self) -> list[str]:
        server = f" at {self._file.ni.server}" if self._file.ni.server else ""
        port = [self._file.link.port] if self._file.link else []
        return [*port, *(each.name + server * isinstance(each, NiCard) for each in self._all)]

    @property
    def supply_volts(self) -> float | None:
        """As last written or, without a [supply], as the [meter] table states it."""
        if self.supply:
            return self.supply.volts
        return self.meter.config.volts if self.meter else None

    def connect(self) -> None:
        """Reach all that can be reached, and learn where the biases stand. Changes no output."""
        self.unreachable = {}
        on_supply_line = {each.scpi: each for each in (self.supply, self.meter) if each}
        for device in self.by_role.values():
            try:
                (on_supply_line.get(device, device) if isinstance(device, Scpi) else device).open()
            except ChiphostError as error:
                self.unreachable[device] = error
        self.found_powered = False
        stated = self.meter.config.volts if self.meter else math.inf
        rail = 0.0 if self.supply else stated
        if self.supply and self.supply.scpi not in self.unreachable:
            with suppress(ChiphostError):
                self.found_powered = self.supply.driver.is_on()
                rail = self.supply.present_volts()
        for bias in self.biases.values():
            bias.forget()
            # A chip that may be unpowered is best rid of a bias at once.
            if bias.device not in self.unreachable and (rail > 0 or bias.device is None):
                with suppress(ChiphostError):  # the fault shows again when the bias is verified
                    bias.find(ceiling=rail)
        for sensor in self.sensors.values():
            sensor.reset()

    def supply_is_off(self) -> bool:
        """Whether a source on the supply line says so. Quicker than a reading."""
        drivers = [each.driver for each in (self.supply, self.meter) if each]
        return any(isinstance(each, SupplyDriver) and not each.is_on() for each in drivers)

    def read_supply(self) -> SupplyReading | None:
        """Both instruments guard the chip. The meter's current is the one reported."""
        volts = self.supply_volts
        if volts is None:
            return None
        found = [self.supply.read()] if self.supply else []
        found += [self.meter.read(volts)] if self.meter else []
        measured = found[0].volts
        return SupplyReading(
            volts if measured is None else measured,
            found[-1].amperes,
            volts_measured=measured is not None,
            current_step=self.current_step,
        )

    @property
    def current_step(self) -> float:
        reporter = self.meter or self.supply
        return reporter.driver.current_step if reporter else 0.0

    def close(self) -> None:
        for device in self._all:
            device.close()

    @property
    def _all(self) -> list[NiCard | Scpi]:
        return [*self.by_role.values(), *(sensor.device for sensor in self.sensors.values())]

    def _bias(self, name: str, config: BiasChannel, confirm: Confirm | None) -> Bias:
        if config.instrument:
            return ScpiBias(name, config, self._session(config.instrument))
        read_card = None
        if config.read_back and config.terminal:
            read_card = self._card(config.read_back)
            read_card.inputs[config.read_back] = Input(config.terminal, config.min, config.max)
        if not config.channel:
            return ManualBias(name, config, read_card, confirm)
        card = self._card(config.channel)
        card.outputs[config.channel] = config
        return NiBias(name, config, card, read_card)

    def _sensor(self, name: str, config: SensorConfig) -> Sensor:
        if config.instrument:
            return Sensor(name, config, self._session(config.instrument))
        # A task of its own, so that a wrong input here cannot spoil the read-backs.
        channel = str(config.input)
        card = NiCard(channel.partition("/")[0], self._file.ni)
        card.inputs[channel] = Input(config.terminal or "rse")
        return Sensor(name, config, card)

    def _session(self, connection: Connection) -> Scpi:
        return self._sessions.setdefault(connection.resource.lower(), Scpi(connection))

    def _card(self, channel: str) -> NiCard:
        device = channel.partition("/")[0]
        return self._cards.setdefault(device.lower(), NiCard(device, self._file.ni))
