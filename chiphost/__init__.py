"""Test-bench software for an analog margin-propagation LDPC decoder chip.

The names in `__all__` are the public API. Each is imported when first used, which keeps the
command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from chiphost.errors import ChiphostError, FaultError, InputError, NotSafeError

if TYPE_CHECKING:
    from chiphost.bench.bench import Bench, open_bench
    from chiphost.campaign.live import LiveStream
    from chiphost.campaign.plan import Plan, load_plan
    from chiphost.campaign.results import Results
    from chiphost.campaign.runner import run_campaign
    from chiphost.campaign.store import add_note, load_results
    from chiphost.model.code import Code
    from chiphost.model.decoder import decode
    from chiphost.model.matrix_files import load_code
    from chiphost.model.trellis.codes import ConvolutionalCode, TurboCode
    from chiphost.report.export import export
    from chiphost.report.plot import plot
    from chiphost.report.shmoo_figure import shmoo

__version__ = "1.1.0"
__all__ = [
    "Bench",
    "ChiphostError",
    "Code",
    "ConvolutionalCode",
    "FaultError",
    "InputError",
    "LiveStream",
    "NotSafeError",
    "Plan",
    "Results",
    "TurboCode",
    "add_note",
    "decode",
    "export",
    "load_code",
    "load_plan",
    "load_results",
    "open_bench",
    "plot",
    "run_campaign",
    "shmoo",
]

_HOMES = {
    "bench.bench": ("Bench", "open_bench"),
    "campaign.live": ("LiveStream",),
    "campaign.plan": ("Plan", "load_plan"),
    "campaign.results": ("Results",),
    "campaign.runner": ("run_campaign",),
    "campaign.store": ("add_note", "load_results"),
    "model.code": ("Code",),
    "model.decoder": ("decode",),
    "model.matrix_files": ("load_code",),
    "model.trellis.codes": ("ConvolutionalCode", "TurboCode"),
    "report.export": ("export",),
    "report.plot": ("plot",),
    "report.shmoo_figure": ("shmoo",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"chiphost.{home}"), name)
    raise AttributeError(f"module 'chiphost' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
