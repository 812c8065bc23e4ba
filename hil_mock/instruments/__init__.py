"""Stand-ins for SCPI instruments. `keithley_2400.py` stands in for the model "keithley-2400"."""

import pkgutil
from importlib import import_module

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from hil_mock.instruments.base import MockMeter


def stand_ins() -> dict[str, type[MockMeter]]:
    """Those of meters and supplies, by model name."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    modules = {name.replace("_", "-"): import_module(f"{__name__}.{name}") for name in names}
    return {model: each.STAND_IN for model, each in modules.items() if hasattr(each, "STAND_IN")}


def find_stand_in(model: str | type[MockMeter]) -> type[MockMeter]:
    if not isinstance(model, str):
        return model
    if model not in (known := stand_ins()):
        raise InputError(f"no stand-in is called {model!r}; {suggest(model, known)}")
    return known[model]
