"""The instruments that a bench file names, each made once however many biases share it."""

from functools import partial

from chiphost.bench.file import BenchFile
from chiphost.errors import ChiphostError
from chiphost.instruments.bias import Bias, Confirm, ManualBias, NiBias, Reader, ScpiBias
from chiphost.instruments.config import BiasChannel
from chiphost.instruments.ni import NiCard
from chiphost.instruments.power import Meter, Supply, make_meter
from chiphost.instruments.scpi import Scpi


class Devices:
    def __init__(self, file: BenchFile, confirm: Confirm | None) -> None:
        self._file = file
        self._cards: dict[str, NiCard] = {}
        self._sources: dict[str, Scpi] = {}
        self.biases = {name: self._bias(name, bias, confirm) for name, bias in file.bias.items()}
        self.supply = Supply(file.supply) if file.supply else None
        self.meter = make_meter(file.meter) if file.meter else None
        self.unreachable: dict[NiCard | Scpi, ChiphostError] = {}

    @property
    def meters(self) -> list[Meter]:
        """The last is the one whose current is reported."""
        return [each for each in (self.supply, self.meter) if each]

    @property
    def by_role(self) -> dict[str, NiCard | Scpi]:
        power = {"supply": self.supply, "meter": self.meter}
        return {
            **{f"ni {card.name}": card for card in self._cards.values()},
            **{f"source {source.name}": source for source in self._sources.values()},
            **{role: meter.scpi for role, meter in power.items() if meter},
        }

    @property
    def lock_names(self) -> list[str]:
        server = f" at {self._file.ni.server}" if self._file.ni.server else ""
        return [each.name + server * isinstance(each, NiCard) for each in self.by_role.values()]

    def connect(self) -> None:
        """Reach all that can be reached, and learn where the biases stand. Changes no output."""
        self.unreachable = {}
        meters = {meter.scpi: meter for meter in self.meters}
        for device in self.by_role.values():
            try:
                (meters.get(device, device) if isinstance(device, Scpi) else device).open()
            except ChiphostError as error:
                self.unreachable[device] = error
        unpowered = self.supply_is_off()
        for bias in self.biases.values():
            bias.forget()
            # An unpowered chip is best rid of a bias at once. And a floating read-back must
            # not make us put a voltage on it.
            if bias.device not in self.unreachable and not (unpowered and bias.device):
                try:
                    bias.find()
                except ChiphostError:
                    bias.forget()  # the fault shows again when the bias is verified

    def supply_is_off(self) -> bool:
        """False if that cannot be known."""
        if not self.supply or self.supply.scpi in self.unreachable:
            return False
        try:
            return not self.supply.is_on()
        except ChiphostError:
            return False

    def close(self) -> None:
        for device in self.by_role.values():
            device.close()

    def _bias(self, name: str, config: BiasChannel, confirm: Confirm | None) -> Bias:
        reader: Reader | None = None
        if config.instrument:
            key = config.instrument.resource.lower()
            source = self._sources.setdefault(key, Scpi(config.instrument))
            reader = partial(source.number, config.read_back) if config.read_back else None
            return ScpiBias(name, config, device=source, reader=reader)
        if config.read_back:
            card = self._card(config.read_back)
            card.inputs[config.read_back] = config
            reader = partial(card.read, config.read_back)
        if not config.channel:
            return ManualBias(name, config, reader=reader, confirm=confirm)
        card = self._card(config.channel)
        card.outputs[config.channel] = config
        return NiBias(name, config, device=card, reader=reader)

    def _card(self, channel: str) -> NiCard:
        device = channel.partition("/")[0]
        return self._cards.setdefault(device.lower(), NiCard(device, self._file.ni))
