import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import pytest

from chiphost.model.kernels import cache
from chiphost.model.kernels.fingerprint import fingerprint
from chiphost.model.kernels.jit import kernel

SOURCE = """
from chiphost.model.kernels.jit import inlined, kernel
from chiphost.model.kernels.lanes import WORDS, lanewise

GAIN = 3
swap = lanewise(WORDS, WORDS)(lambda builder, a: builder.not_(a))

@inlined
def helper(x):
    return x * GAIN

@kernel
def scaled(x):
    return helper(x) + 1

def in_lanes(x):
    return swap(x)
"""
PROBE = """
import json, numba, sample
print(json.dumps([sample.scaled(2), bool(sample.scaled.stats.cache_hits), numba.config.CACHE_DIR]))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return cache.cache_folder()


def double(x):
    return 2 * x


def test_another_copy_of_the_source_reuses_the_kernel_and_nothing_is_written_beside_it(tmp_path):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")

    def start(name):
        (tmp_path / name).mkdir()
        (tmp_path / name / "sample.py").write_text(SOURCE, encoding="utf-8")
        output = subprocess.check_output(
            [sys.executable, "-c", PROBE], cwd=tmp_path / name, env=environment
        )
        assert [path.name for path in (tmp_path / name).iterdir()] == ["sample.py"]
        return json.loads(output)

    setting = environment["NUMBA_CACHE_DIR"]
    assert [start("one"), start("two")] == [[7, False, setting], [7, True, setting]]


def test_the_users_own_kernels_are_cached_as_numba_would(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert "chiphost" in cache.cache_folder().parts
    assert kernel(double).stats.cache_path == str(cache.cache_folder())
    assert numba.njit(cache=True)(double).stats.cache_path != str(cache.cache_folder())


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("scaled", "GAIN = 3", "GAIN = 4"),
        ("scaled", "x * GAIN", "x + GAIN"),
        ("scaled", "+ 1", "+ 1.0"),
        ("in_lanes", "not_", "neg"),
    ],
)
def test_the_fingerprint_follows_helpers_and_constants(name, old, new):
    def of(source):
        module = {"__name__": "sample"}
        exec(source, module)
        return fingerprint(module[name])

    assert of(SOURCE) == of("# a comment\n" + SOURCE) != of(SOURCE.replace(old, new))


def test_tuples_that_differ_only_in_the_order_of_fields_get_their_own_kernels(folder):
    def first(pair):
        return pair.a

    for names, expected in (("ab", 1), ("ba", 2)):
        pair = NamedTuple("Pair", [(name, int) for name in names])(1, 2)
        assert kernel(first)(pair) == expected


def test_a_damaged_entry_is_compiled_again(folder):
    assert kernel(double)(2) == 4
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    for hits in (0, 1):
        again = kernel(double)
        assert (again(2), len(again.stats.cache_hits)) == (4, hits)


def test_a_folder_that_cannot_be_written_costs_one_warning(folder, caplog):
    folder.touch()
    assert (kernel(double)(2), kernel(double)(2.5)) == (4, 5)
    (warning,) = caplog.messages
    assert str(folder) in warning


def test_saving_removes_the_entries_unused_for_longest(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 2_500_000)
    for age, name in enumerate("abc"):
        cache.write_entry(folder / f"{name}.kernel", bytes(1_000_000))
        os.utime(folder / f"{name}.kernel", (1e9 - age, 1e9 - age))
    cache.read_entry(folder / "c.kernel")
    kernel(double)(2)
    assert sorted(path.stem.partition("_")[0] for path in folder.iterdir()) == ["a", "c", "double"]


def test_readers_see_whole_entries_while_others_write_and_prune(folder, caplog):
    def work(seed):
        for turn in range(seed, seed + 60):
            path, content = folder / f"{turn % 5}.kernel", bytes([turn % 5]) * 50_000
            cache.write_entry(path, content)
            assert cache.read_entry(path) in (content, None)
            cache.prune(folder, 120_000)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    cache.prune(folder, 120_000)
    assert len(list(folder.iterdir())) <= 2
    assert not caplog.messages
