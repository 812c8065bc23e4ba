"""The bench file's tables for biases and instruments."""

from chiphost.errors import InputError
from chiphost.inputs.settings import Settings, Volts


class BiasChannel(Settings):
    min: Volts
    max: Volts
    safe: Volts
    value: Volts  # while the bench is open, unless a campaign sweeps it

    def check(self, name: str, volts: float) -> None:
        if not self.min <= volts <= self.max:
            raise InputError(
                f"{name} = {volts:g} V is outside its limits, {self.min:g} V to {self.max:g} V"
            )
