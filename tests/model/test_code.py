import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from typer.testing import CliRunner

from chiphost.cli.code import app
from chiphost.errors import InputError
from chiphost.model.code import MAX_NODES, Code
from chiphost.model.construct import make_regular_code
from chiphost.model.describe import count_four_cycles, describe_code
from chiphost.model.matrix_files import load_code, stand_in_code


def gf2_rank(matrix):
    rows, rank = matrix.astype(bool), 0
    for column in range(rows.shape[1]):
        if len(hits := np.flatnonzero(rows[:, column])):
            rows[hits] ^= rows[hits[0]].copy()
            rank += 1
    return rank


def assert_encodes(code):
    messages = np.random.default_rng(0).integers(0, 2, (9, code.k))
    words = code.encode(messages)
    assert not code.syndrome(words).any()
    assert np.array_equal(words[:, code.info_positions], messages)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    shape=array_shapes(min_dims=2, max_dims=2, max_side=70),
    density=st.sampled_from([0.05, 0.2, 0.5]),
    seed=st.integers(0, 1000),
)
def test_rank_and_encoder_of_any_matrix(shape, density, seed):
    matrix = np.random.default_rng(seed).random(shape) < density
    matrix[0, 0] = True
    code = Code.from_dense(matrix)
    assert code.k == shape[1] - gf2_rank(matrix)
    assert_encodes(code)
    if shape[0] < shape[1] and gf2_rank(matrix[:, -shape[0] :]) == shape[0]:
        assert code.info_positions.tolist() == list(range(code.k))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays(bool, (5, 9)).filter(np.any), arrays(bool, (3, 9)))
def test_syndrome_is_the_matrix_product(matrix, words):
    product = words.astype(int) @ matrix.T % 2
    assert np.array_equal(Code.from_dense(matrix).syndrome(words), product)


def test_the_stand_in_has_its_stated_shape():
    code = stand_in_code()
    assert (code.n, code.m, code.k, code.edges, code.rate) == (32, 24, 8, 96, 0.25)
    assert code.checks[0] == (0, 8, 16, 23)
    messages = (np.arange(1, 256)[:, None] >> np.arange(8)) & 1
    assert code.encode(messages).sum(axis=1).min() == 10


def test_codes_are_equal_by_matrix_and_survive_pickling():
    code = stand_in_code()
    same = Code.from_checks(32, [check[::-1] for check in code.checks])
    assert (
        len({code, same, Code.from_dense(code.to_dense()), pickle.loads(pickle.dumps(code))}) == 1
    )
    assert code != Code.from_checks(33, code.checks)
    assert code != Code.from_checks(32, code.checks[::-1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Code.from_dense([[0, 2]]), "only 0 and 1"),
        (lambda: Code.from_dense([[0, np.nan]]), "only 0 and 1"),
        (lambda: Code.from_dense([1, 0]), "2 dimensions"),
        (lambda: Code.from_dense([[1, 0], [1]]), "differ in length"),
        (lambda: Code.from_dense([[0, 0]]), "ones, not 0"),
        (lambda: Code.from_checks(3, [[0, 3]]), "from 0 to 2"),
        (lambda: Code.from_checks(3, [[0, -1]]), "from 0 to 2"),
        (lambda: Code.from_checks(3, [[1, 1]]), "node 1 twice"),
        (lambda: Code.from_checks(MAX_NODES + 1, [[0]]), "200,000"),
        (lambda: Code.from_checks(MAX_NODES, [[0]] * 2000).to_dense(), "too large"),
        (lambda: stand_in_code().encode(np.zeros((2, 9))), r"\(frames, 8\)"),
    ],
)
def test_bad_arguments_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_long_staircase_code_needs_no_dense_step():
    n, m = 64_800, 32_400
    info = np.arange(m)
    checks = [(info * step + step) % m for step in (1, 7, 11)]
    rows = np.concatenate([*checks, info, info[1:]])
    columns = np.concatenate([info, info, info, m + info, m + info[:-1]])
    edges = np.unique(rows * n + columns)
    code = Code.from_edges(n, m, checks=edges // n, nodes=edges % n)
    assert len(code.encoder.gap_positions) == 0
    assert np.array_equal(code.info_positions, info)
    assert_encodes(code)


@pytest.mark.parametrize(
    ("n", "degrees"),
    [
        (32, (3, 4)),
        *[(1000, (degree, 2 * degree)) for degree in range(2, 7)],
        pytest.param(64_800, (3, 6), marks=pytest.mark.slow),
    ],
)
def test_made_codes_are_regular_and_have_no_four_cycles(n, degrees):
    code = make_regular_code(n=n, variable_degree=degrees[0], check_degree=degrees[1], seed=3)
    facts = describe_code(code)
    assert facts["variable_degrees"] == {degrees[0]: n}
    assert list(facts["check_degrees"]) == [degrees[1]]
    assert facts["four_cycles"] == 0
    assert_encodes(code)


def test_four_cycles_are_counted():
    assert count_four_cycles(Code.from_checks(5, [[0, 1, 2], [0, 1, 2, 3], [3, 4]])) == 3


@pytest.mark.parametrize(
    ("n", "degrees", "message"),
    [
        (33, (3, 6), "do not divide"),
        (12, (3, 6), "must have 4-cycles"),
        (32, (4, 4), "below the check degree"),
        (10**9, (3, 6), "200,000"),
        # The counting bound allows it, but there is no affine plane of order 6.
        pytest.param(42, (6, 7), "could not rid", marks=pytest.mark.slow),
    ],
)
def test_impossible_codes_are_refused(n, degrees, message):
    with pytest.raises(InputError, match=message):
        make_regular_code(n=n, variable_degree=degrees[0], check_degree=degrees[1], seed=0)


def test_make_then_info(tmp_path):
    file, runner = tmp_path / "made.alist", CliRunner()
    make = ["make", "--n", "96", "--out", str(file), "--seed"]
    for _ in range(2):
        assert runner.invoke(app, [*make, "1"]).exit_code == 0
    assert isinstance(runner.invoke(app, [*make, "2"]).exception, InputError)
    assert load_code(file) == make_regular_code(n=96, variable_degree=3, check_degree=6, seed=1)
    facts = json.loads(runner.invoke(app, ["info", str(file), "--json"]).stdout)
    assert (facts["n"], facts["m"], facts["edges"]) == (96, 48, 288)
    assert "stand-in" in runner.invoke(app, ["info"]).stdout
