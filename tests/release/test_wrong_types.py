"""Each argument of each public function, given each kind of wrong value, raises InputError."""

import inspect

import numpy as np
import pytest

import chiphost as c
from calibration import calibrate
from chiphost.model.matrix_files import stand_in_code

# No argument takes the first. Some take one of the others, and then the call may succeed.
NEVER_RIGHT = object()
SELDOM_RIGHT = [
    np.array(1),
    None,
    2.5,
    7,
    "text",
    b"bytes",
    [[1], "a"],
    {"a": 1},
    np.ones((2, 2)),
    1j,
]
CODE, CONVOLUTIONAL = stand_in_code(), c.ConvolutionalCode(block_length=4)
TURBO, PLAN = c.TurboCode(block_length=4), c.Plan(ebn0=0, max_frames=64)

# From a bench and results: a function, and right values for the arguments that it requires.
CALLS = {
    "load_plan": lambda b, r: (c.load_plan, {"path": "p.toml"}),
    "load_code": lambda b, r: (c.load_code, {"path": "h.alist"}),
    "load_results": lambda b, r: (c.load_results, {"path": "r.sqlite"}),
    "open_bench": lambda b, r: (c.open_bench, {}),
    "Bench": lambda b, r: (c.Bench, {"file": b.file}),
    "run_campaign": lambda b, r: (c.run_campaign, {"plan": PLAN}),
    "export": lambda b, r: (c.export, {"results": r, "out": "a.csv"}),
    "plot": lambda b, r: (c.plot, {"sources": r, "out": "absent/a.png"}),
    "plot a table": lambda b, r: (c.plot, {"sources": exported(r), "out": "a.txt"}),
    "add_note": lambda b, r: (c.add_note, {"path": "r.sqlite", "text": "a note"}),
    "shmoo": lambda b, r: (c.shmoo, {"source": r, "out": "a.png", "x": "ebn0", "y": "gamma"}),
    "LiveStream": lambda b, r: (c.LiveStream, {"bench": b}),
    "Plan.save": lambda b, r: (PLAN.save, {"path": "p.toml"}),
    "calibrate": lambda b, r: (calibrate, {"bench": b, "procedures": []}),
    "decode": lambda b, r: (c.decode, {"code": CODE, "llr": np.ones(32)}),
    "from_dense": lambda b, r: (c.Code.from_dense, {"matrix": [[1, 1]]}),
    "from_checks": lambda b, r: (c.Code.from_checks, {"n": 2, "checks": [[0, 1]]}),
    "encode": lambda b, r: (CODE.encode, {"messages": np.ones(8)}),
    "syndrome": lambda b, r: (CODE.syndrome, {"bits": np.ones(32)}),
    "ConvolutionalCode": lambda b, r: (c.ConvolutionalCode, {}),
    "TurboCode": lambda b, r: (c.TurboCode, {}),
    "TurboCode.encode": lambda b, r: (TURBO.encode, {"messages": np.ones(4)}),
    "TurboCode.decode": lambda b, r: (TURBO.decode, {"llr": np.ones(TURBO.n)}),
    "conv.decode": lambda b, r: (CONVOLUTIONAL.decode, {"llr": np.ones(CONVOLUTIONAL.n)}),
    "set_bias": lambda b, r: (b.set_bias, {"name": "v_gamma", "volts": 0.7}),
    "read_bias": lambda b, r: (b.read_bias, {"name": "v_gamma"}),
    "set_supply": lambda b, r: (b.set_supply, {"volts": 3.3}),
    "set_shift_clock": lambda b, r: (b.set_shift_clock, {"hertz": 1e6}),
    "set_decode_time": lambda b, r: (b.set_decode_time, {"seconds": 1e-6}),
    "Bench.decode": lambda b, r: (b.decode, {"values": np.ones(32)}),
    "decode_words": lambda b, r: (b.decode_words, {"words": np.ones(32)}),
    "measure": lambda b, r: (b.measure, {"ebn0_db": 3, "frames": 16}),
    "measure_power": lambda b, r: (b.measure_power, {"ebn0_db": 3}),
    "apply": lambda b, r: (b.apply, {"calibration": None}),
}


def exported(results):
    c.export(results, "table.csv")
    return "table.csv"


@pytest.fixture(scope="module")
def results():
    return c.run_campaign(PLAN)


@pytest.mark.parametrize("name", CALLS)
def test_a_wrong_type_is_an_input_error(name, results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    faults = []
    with c.open_bench() as bench:
        function, right = CALLS[name](bench, results)
        for argument in inspect.signature(function).parameters:
            for value in [NEVER_RIGHT, *SELDOM_RIGHT]:
                try:
                    function(**right | {argument: value})
                    if value is NEVER_RIGHT:
                        faults.append(f"{argument} takes any object")
                except c.InputError:
                    pass
                except Exception as error:
                    faults.append(f"{argument} = {value!r}: {error!r}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("key", c.Plan.model_fields)
def test_so_it_is_in_a_plan(key):
    with pytest.raises(c.InputError, match=key):
        c.Plan(**{key: NEVER_RIGHT})


def test_a_matrix_given_to_code_itself_is_sent_to_from_dense():
    with pytest.raises(c.InputError, match="from_dense"):
        c.Code(np.eye(2))
