import os
import subprocess
import sys
from pathlib import Path

import pytest

from chiphost import InputError, Plan, export, load_results, run_campaign
from tests.terminal import COMMAND

LABEL = "γ at 2 µs"
# Where Python is left to itself, it then picks ASCII, or the code page on Windows.
LEGACY = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="how Windows treats files")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("streams") / "a.sqlite"
    run_campaign(Plan(ebn0=0, label=LABEL, out=path))
    return path


def test_redirected_output_is_utf_8(tmp_path):
    command = [*COMMAND, "run", "--ebn0", "0", "--no-plot"]
    assert "2.5 µs" in subprocess.check_output(command, env=LEGACY, cwd=tmp_path).decode()


def test_a_pipe_gets_csv_without_a_byte_order_mark(result):
    text = subprocess.check_output([*COMMAND, "export", result], env=LEGACY).decode()
    assert LABEL in text and text[0].isascii()


@windows_only
def test_csv_redirected_to_a_file_is_marked_for_excel(result, tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        subprocess.run([*COMMAND, "export", result], stdout=file, check=True)
    text = (tmp_path / "a.csv").read_text("utf-8")
    assert LABEL in text and text[0] == "\ufeff"


@pytest.mark.parametrize("output", ["text", "bytes"])
def test_a_closed_pipe_ends_the_command_quietly(result, output):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["--help"] if output == "text" else ["export", result, "--format", "json"]
    done = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_is_one_line():
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([*COMMAND, "--help"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"No space left" in done.stderr


@windows_only
def test_a_file_that_another_program_holds_is_named_as_such(result, tmp_path):
    held = tmp_path / "a.csv"
    held.write_bytes(b"old")
    with held.open("rb"), pytest.raises(InputError, match="open in another program, such as Excel"):
        export(load_results(result), held)
    assert held.read_bytes() == b"old" and list(tmp_path.iterdir()) == [held]
