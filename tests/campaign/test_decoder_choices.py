import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import chiphost
from chiphost import InputError, Plan, run_campaign

PLAN = Plan(decoder="min-sum", ebn0=4, iterations=2, min_frame_errors=0, max_frames=2048)
NEW_RULE = """
from chiphost.model.check_rule import CheckRule
from chiphost.model.kernels.jit import inlined
from chiphost.model.kernels.lanes import floats, store

@inlined
def silent(work, degree, out, start, scale):
    for i in range(degree):
        store(out, start + i, floats(0.0))

def equation(inputs, scale):
    return 0 * inputs[..., 0]

RULES = [CheckRule(name="silent", equation=equation, kernel=silent, setting="scale")]
"""
WITH_NEW_RULE = """
from chiphost import Plan, run_campaign
(row,) = run_campaign(Plan(decoder="silent", scale=0.5, schedule="layered", ebn0=3)).rows()
print(row["ber"] == row["raw_ber"] > 0)
"""


def test_the_schedule_names_its_results_and_is_not_mixed_with_the_other(tmp_path):
    plan = PLAN.replace(out=tmp_path / "a.sqlite")
    (flooding,) = run_campaign(plan).rows()
    assert run_campaign(plan.replace(schedule="flooding")).rows() == [flooding]
    with pytest.raises(InputError, match="schedule = 'flooding', not 'layered'"):
        run_campaign(plan.replace(schedule="layered"))
    (layered,) = run_campaign(PLAN.replace(schedule="layered")).rows()
    assert layered["label"] == "layered min-sum, 2 iterations"
    assert layered["raw_ber"] == flooding["raw_ber"] and layered["fer_high"] < flooding["fer_low"]


@pytest.mark.parametrize("decoder", [None, "ml", "turbo-mp"])
def test_a_schedule_is_refused_where_it_would_do_nothing(decoder):
    with pytest.raises(InputError, match="schedule"):
        run_campaign(Plan(decoder=decoder, schedule="layered"))


def test_a_punctured_code_is_refused_before_a_file_is_made(tmp_path):
    (tmp_path / "h.qc").write_text("4 1 8\n0 1 2 3\n1 1 1 0\n")
    (tmp_path / "b.toml").write_text('[chip]\ncode = "h.qc"\n[sim]\n')
    for plan in PLAN.replace(code=tmp_path / "h.qc"), Plan(bench=tmp_path / "b.toml"):
        with pytest.raises(InputError, match="8 of its 32 bits unsent"):
            run_campaign(plan.replace(out=tmp_path / "a.sqlite"))
    assert not (tmp_path / "a.sqlite").exists()


def test_a_check_rule_takes_one_file(tmp_path):
    package = Path(chiphost.__file__).parent
    shutil.copytree(package, tmp_path / "chiphost", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "chiphost" / "model" / "rules" / "silent.py").write_text(NEW_RULE)
    output = subprocess.check_output([sys.executable, "-c", WITH_NEW_RULE], cwd=tmp_path)
    assert output.strip() == b"True"
