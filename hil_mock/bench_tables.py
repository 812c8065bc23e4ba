"""The bench file's tables for the stand-ins. Nothing needs to settle, so ramps are short."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from chiphost.bench.file import SIM, load_bench_file
from hil_mock.instruments.base import MockMeter
from hil_mock.instruments.source import MockSource
from hil_mock.instruments.thermometer import MockThermometer
from hil_mock.outputs import BIASES

if TYPE_CHECKING:
    from hil_mock.ni_server import NiServer

SUPPLY_VOLTS = 3.3
_RAMP = "100 V/s"


def bias_tables(source: "NiServer | MockSource", backend: str) -> dict[str, Any]:
    tables: dict[str, Any] = {"bias": {}}
    for number, name in enumerate(BIASES):
        table = load_bench_file(SIM).biases[name].model_dump(exclude_unset=True)
        if isinstance(source, MockSource):
            table |= {
                "source": "scpi",
                "command": f"SOUR{number + 1}:VOLT",
                "enable": f"OUTP{number + 1} ON",
                "read_back": f"MEAS{number + 1}:VOLT?",
                "instrument": {"resource": source.resource, "backend": backend},
            }
        else:
            tables["ni"] = {"server": source.address}
            table |= {
                "source": "ni",
                "channel": f"Dev1/ao{number}",
                "read_back": f"Dev1/ai{number}",
                "terminal": "rse",
            }
        tables["bias"][name] = table | {"ramp": _RAMP, "settle": 0}
    return tables


def power_tables(supply: MockMeter | None, meter: MockMeter | None, backend: str) -> dict[str, Any]:
    def table(instrument: MockMeter) -> dict[str, Any]:
        connection = {"resource": instrument.resource, "backend": backend, **instrument.KEYS}
        return {
            "model": instrument.MODEL,
            **connection,
            "volts": SUPPLY_VOLTS,
            "max_current": "5 mA",
        }

    tables = {"supply": table(supply) | {"ramp": _RAMP, "settle": 0}} if supply else {}
    return tables | ({"meter": table(meter)} if meter else {})


def sensor_table(sensor: "NiServer | MockThermometer | None", backend: str) -> dict[str, Any]:
    if sensor is None:
        return {}
    if isinstance(sensor, MockThermometer):
        instrument = {"resource": sensor.resource, "backend": backend}
        table: dict[str, Any] = {"instrument": instrument, "query": sensor.READING}
    else:
        from hil_mock.ni_server import TEMPERATURE_INPUT, VOLTS_PER_DEGREE

        table = {"input": TEMPERATURE_INPUT, "terminal": "rse", "scale": 1 / VOLTS_PER_DEGREE}
    return {"sensor": {"temperature": table | {"unit": "°C"}}}


def merge(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(tables)
    for key, value in changes.items():
        merged[key] = merge(merged.get(key, {}), value) if isinstance(value, Mapping) else value
    return {key: value for key, value in merged.items() if value is not None}
