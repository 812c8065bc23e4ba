import re
from pathlib import Path

import pytest

from chiphost.bench.file import BenchFile, ChipProfile, load_bench_file, parse_bench_file
from chiphost.errors import InputError
from chiphost.instruments.config import BiasChannel, NiConfig, SensorConfig, SupplyConfig
from chiphost.link.config import LinkConfig
from chiphost.link.timing import PinTiming

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "bench.toml"


def test_the_example_loads():
    bench = load_bench_file(EXAMPLE)
    assert bench.bias["v_gamma"].channel == "Dev1/ao0"
    assert (bench.supply.volts, bench.supply.max_current) == (3.3, 5e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('volts = "3.3 V"', 'volts = "33 V"', "supply.volts: is above max_volts"),
        ('value = "0.74 V"', 'value = "7.4 V"', "bias.v_gamma.value: .* outside its limits"),
        ('value = "0.74 V"', "value = nan", "bias.v_gamma.value: cannot read"),
        ('safe = "0 V"', 'safe = "-1 V"', "bias.v_gamma.safe: .* outside its limits"),
        ('max = "1.0 V"', 'max = "0 V"', "bias.v_gamma.max: must be above min"),
        ('ramp = "2 V/s"', "ramp = 0", "bias.v_gamma.ramp"),
        ('terminal = "rse"', "", "bias.v_gamma.terminal: read-back needs"),
        ('source = "ni"', "", "bias.v_gamma.source: this key is required"),
        ('source = "ni"', 'source = "manual"', "bias.v_gamma.channel: does not apply"),
        ('"Dev1/ao0"', '"Dev1/ao0:1"', "name one analog output"),
        ('"Dev1/ao1"', '"dev1/AO0"', "already used by bias.v_gamma.channel"),
        ("max_current =", "max_curent =", "did you mean 'max_current'"),
        ('"GPIB0::24::INSTR"', '"a\\nb"', "one line"),
    ],
)
def test_a_mistake_names_its_key_and_line(old, new, message):
    text = EXAMPLE.read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
        parse_bench_file(text.replace(old, new, 1), EXAMPLE)


def test_the_chip_in_process_takes_no_instruments():
    example = load_bench_file(EXAMPLE)
    for tables in {"supply": example.supply}, {"bias": example.bias}:
        with pytest.raises(InputError, match="takes no instruments"):
            BenchFile(sim={}, **tables)


def test_the_manual_lists_every_key():
    named = set(re.findall(r"`\[?(\w+)", (ROOT / "docs" / "bench-file.md").read_text("utf-8")))
    tables = BenchFile, ChipProfile, PinTiming, LinkConfig, BiasChannel, NiConfig, SupplyConfig
    assert {key for table in (*tables, SensorConfig) for key in table.model_fields} <= named
