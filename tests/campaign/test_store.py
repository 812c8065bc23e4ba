import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from chiphost import InputError, Plan, add_note, export, load_plan, load_results, plot, run_campaign
from tests.campaign.tallies import tallies


@pytest.fixture
def plan(tmp_path):
    name = "it's 100% #1" + "?" * (sys.platform != "win32")  # Windows forbids it in a name
    plan = Plan(ebn0="1,2", out=tmp_path / f"{name}.sqlite", label="x'); DROP TABLE runs;--")
    run_campaign(plan)
    return plan


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_the_label_is_stored_as_text_and_outlives_a_resume(plan):
    assert run_campaign(plan.replace(label=None)).subject.label == plan.label


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"seed": 2}, "seed = 1, not 2"), ({"count": "info"}, "count"), ({"decoder": "mp"}, "source")],
)
def test_other_settings_are_refused_and_nothing_is_touched(plan, change, cause):
    path = load_results(plan.out).path
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        run_campaign(plan.replace(**change))
    assert path.read_bytes() == before


def test_another_matrix_is_refused(tmp_path):
    matrix = tmp_path / "h.txt"
    plan = Plan(decoder="uncoded", code=matrix, ebn0=0, out=tmp_path / "a.sqlite")
    matrix.write_text("1 1 0 0\n0 1 1 1\n")
    run_campaign(plan)
    matrix.write_text("1 0 1 0\n0 1 1 1\n")
    with pytest.raises(InputError, match="matrix"):
        run_campaign(plan)


DAMAGE = {
    "newer chiphost": lambda path: execute(path, "PRAGMA user_version = 3"),
    "not a chiphost result": lambda path: execute(path, "PRAGMA application_id = 0"),
    "is not a chiphost": lambda path: path.write_text("my notes"),
    "damaged": lambda path: path.write_bytes(path.read_bytes()[:9000]),
    "is damaged": lambda path: execute(path, "DROP TABLE runs"),
    "checksum": lambda path: execute(path, "UPDATE points SET bit_errors = bit_errors + 1"),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(plan, cause):
    path = load_results(plan.out).path
    DAMAGE[cause](path)
    before = path.read_bytes()
    for attempt in (lambda: load_results(path), lambda: run_campaign(plan)):
        with pytest.raises(InputError, match=cause):
            attempt()
    assert path.read_bytes() == before


def test_a_commit_cut_short_is_undone(plan):
    before = tallies(load_results(plan.out))
    script = (
        "import os, sqlite3, sys; d = sqlite3.connect(sys.argv[1]);"
        "d.execute('PRAGMA cache_size = 1'); d.execute('UPDATE points SET frames = 1');"
        "d.execute('UPDATE runs SET outcome = zeroblob(1000000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, plan.out], check=True)
    assert tallies(load_results(plan.out)) == before


def test_an_empty_file_is_taken_as_new(tmp_path):
    (tmp_path / "a.sqlite").touch()
    assert run_campaign(Plan(ebn0=0, out=tmp_path / "a.sqlite")).points


def test_no_output_overwrites_a_result_file(plan, tmp_path):
    results = load_results(plan.out)
    disguised = results.path.rename(tmp_path / "a.png")
    for write in (
        lambda: export(results, disguised, format="csv"),
        lambda: plot(results, disguised),
    ):
        with pytest.raises(InputError, match="not overwritten"):
            write()
    assert tallies(load_results(disguised)) == tallies(results)


@pytest.mark.skipif(sys.platform == "win32", reason="only POSIX ties locks to the process")
def test_looking_at_a_file_keeps_the_locks_that_this_process_holds_on_it(plan, tmp_path):
    results = load_results(plan.out)
    intrude = (
        "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    )
    with closing(sqlite3.connect(plan.out, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        load_results(plan.out)
        plot(plan.out, tmp_path / "a.png")
        for mistake in (
            lambda: export(results, plan.out, format="csv"),
            lambda: load_plan(plan.out),
        ):
            with pytest.raises(InputError):
                mistake()
        done = subprocess.run([sys.executable, "-c", intrude, plan.out], capture_output=True)
    assert b"database is locked" in done.stderr


def test_a_note_can_be_added_during_the_campaign(tmp_path):
    plan = Plan(ebn0=1, out=tmp_path / "a.sqlite")
    results = run_campaign(plan, on_progress=lambda _: add_note(plan.out, "door opened"))
    assert results.notes == load_results(plan.out).notes
    assert results.notes[0].text == "door opened"
