import re
import subprocess
import sys
from pathlib import Path

import pytest

import chiphost

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("v_gamma_sweep.py", r"best of these: 0\.(7|8)\d* V.*simulated"),
        ("raw_frames.py", r"corrected 32 of 32 \(simulated\)"),
        ("results_table.py", r"origin +simulated"),
    ],
)
def test_example_scripts(script, printed, tmp_path):
    command = [sys.executable, ROOT / "examples" / script]
    assert re.search(printed, subprocess.check_output(command, cwd=tmp_path, text=True))


def test_the_example_plan():
    plan = chiphost.load_plan(ROOT / "examples" / "plan.toml")
    assert len(chiphost.run_campaign(plan.replace(max_frames=100)).points) == 48


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    for name in chiphost.__all__:
        assert callable(getattr(chiphost, name))
        assert f"`{name}" in manual


def test_every_plan_key_and_export_column_is_in_the_manual():
    plan, results = ((ROOT / "docs" / f"{n}.md").read_text("utf-8") for n in ("plans", "results"))
    assert [key for key in chiphost.Plan.model_fields if f"`{key}`" not in plan] == []
    columns = chiphost.run_campaign(chiphost.Plan(ebn0=0)).columns()
    assert [name for name in columns if f"`{name}`" not in results] == []


def test_every_link_in_the_manual_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
