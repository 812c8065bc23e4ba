"""Seeded dies that nobody described, and the judgement of what calibration made of them."""

import itertools

import numpy as np

from chiphost.model.construct import make_regular_code
from hil_mock.chip import DieSettings
from hil_mock.chip.circuit.mirrors import GAIN_ERROR

FAULTS = ("dead_inputs", "stuck_high", "stuck_low")


def odd_die(seed, folder, *, bad=None, **more):
    """A [sim] table with a random graph, DAC and chains, and its code."""
    random = np.random.default_rng([16, seed])
    code = make_regular_code(n=32, variable_degree=3, check_degree=4, seed=seed)
    matrix = folder / f"truth-{seed}.alist"
    matrix.write_text(code.to_alist())
    die = {
        "model": "circuit",
        "seed": seed,
        "code": str(matrix),
        "mismatch": float(random.uniform(0.01, 0.04) / GAIN_ERROR),
        "coding": str(random.choice(["sign-magnitude", "offset-binary", "twos-complement"])),
        "bit_order": random.permutation(6).tolist(),
        "inverted_bits": np.flatnonzero(random.integers(2, size=6)).tolist(),
        "output_high": int(random.integers(2)),
        "input_order": random.permutation(32).tolist(),
        "output_order": random.permutation(32).tolist(),
    }
    for node in random.choice(32, seed % 3 if bad is None else bad, replace=False).tolist():
        die.setdefault(str(random.choice(FAULTS, p=[0.5, 0.25, 0.25])), []).append(node)
    return die | more, code


def faults_in(found, die, code):
    """What the calibration has wrong, allowing only for what no answer of the chip can show.

    That is the nodes' numbers, inverting all inputs and outputs together, and swapping two dead
    inputs or two stuck outputs.
    """
    truth, wiring, values = DieSettings(**die), found.wiring, np.arange(-31, 32)
    faults = []
    sign = 1 if wiring.output_high == truth.output_high else -1
    if not np.array_equal(truth.to_values(wiring.to_words(values)), sign * values):
        faults.append("DAC table")
    dead, stuck = set(truth.dead_inputs), {*truth.stuck_high, *truth.stuck_low}
    places = [place for place, node in enumerate(truth.input_order) if node in dead]
    for nodes in itertools.permutations(dead):
        true = dict(enumerate(truth.input_order)) | dict(zip(places, nodes, strict=True))
        order = zip(wiring.output_order, truth.output_order, strict=True)
        in_order = all(true[mine] == its or {true[mine], its} <= stuck for mine, its in order)
        checks = {frozenset(true[node] for node in check) for check in found.checks}
        if in_order and checks == set(map(frozenset, code.checks)):
            break
    else:
        faults.append("graph or output order")
    named = found.findings["wiring"]["dead_inputs"], found.stuck_outputs
    if [{truth.input_order[node] for node in each} for each in named] != [dead, stuck]:
        faults.append("broken channels")
    return faults
