import pytest

from chiphost.bench.bench import open_bench
from chiphost.bench.file import load_bench_file
from chiphost.errors import InputError
from chiphost.instruments import sensor
from hil_mock.bench import MockBench
from tests.mock.checks import rewrite


@pytest.mark.parametrize("kind", ["ni", "scpi"])
def test_a_sensor_is_scaled_and_read_with_every_check(kind):
    settings = {"sensor": {"temperature": {"offset": 273.15}}}
    with MockBench(sensor=kind, settings=settings) as mock, open_bench(mock.bench_file) as bench:
        mock.outputs.temperature = 31.5
        assert bench.rig.check().sensors == {"temperature": pytest.approx(304.65, abs=0.1)}


@pytest.mark.mock_bench(sensor="scpi")
def test_a_sensor_that_fails_warns_once_is_left_alone_and_comes_back(
    mock_bench, caplog, monkeypatch
):
    path = rewrite(mock_bench, sensor={"temperature": {"instrument": {"timeout": 0.3}}})
    with open_bench(path) as bench:
        mock_bench.thermometer.silent = True
        assert bench.rig.check().sensors == {}
        mock_bench.thermometer.silent = False
        assert bench.rig.check().sensors == {}
        monkeypatch.setattr(sensor, "RETRY_INTERVAL", -1)
        mock_bench.thermometer.overload = True
        assert bench.rig.check().sensors == {}
        mock_bench.thermometer.overload = False
        assert list(bench.rig.check().sensors) == ["temperature"]
    assert caplog.text.count("sensor temperature is left out") == 1


@pytest.mark.parametrize("channel", ["Dev1/ai7", "Dev9/ai0"])
def test_a_wrong_sensor_input_spoils_no_read_back(mock_bench, channel, caplog):
    path = rewrite(mock_bench, sensor={"room": {"input": channel, "terminal": "rse"}})
    with open_bench(path) as bench:
        readings = bench.rig.check()
    assert (list(readings.biases), readings.sensors) == (["v_gamma", "v_limit"], {})
    assert "no such" in caplog.text


def test_a_mistake_in_a_sensor_table_is_named(mock_bench):
    on_supply = {"instrument": {"resource": mock_bench.meter.resource}, "query": "MEAS:TEMP?"}
    for name, table, message in [
        ("t", {"unit": "K"}, "either an NI `input` or"),
        ("t", {"input": "Dev1/ai2"}, "sensor.t.terminal: this key is required"),
        ("t", {"input": "Dev1/ai0", "terminal": "rse"}, "already used by bias.v_gamma"),
        ("t", on_supply, "already used by supply"),
        ("=T", {"input": "Dev1/ai2", "terminal": "rse"}, "lower-case letters"),
    ]:
        with pytest.raises(InputError, match=message):
            load_bench_file(rewrite(mock_bench, sensor={name: table}))
