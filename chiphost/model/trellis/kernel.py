"""Forward-backward on one trellis, with frames side by side in the last axis of every array."""

import numpy as np

from chiphost.arrays import F32, I32
from chiphost.model.kernels.jit import inlined, kernel

LOG_MAP, MAX_LOG, MARGIN = range(3)

_IMPOSSIBLE = np.float32(-1e30)
_f = np.float32


def forward_backward(
    branch: F32, into: I32, out_of: I32, *, laps: int, rule: int, gamma: float, gamma2: float
) -> F32:
    """The posterior LLR (steps, lanes) of each input bit.

    `branch` is (steps, output patterns, lanes). `out_of[state, bit]` is the next state and the
    output pattern; `into` lists the same for each state's two predecessors. One lap starts and
    ends in state 0; more go round a tail-biting ring.
    """
    steps, lanes, states = len(branch), branch.shape[2], len(out_of)
    alpha, beta = np.zeros((2, steps + 1, states, lanes), np.float32)
    work, margins = np.empty((5 + states, lanes), np.float32), (_f(gamma), _f(gamma2))
    if laps == 1:
        alpha[0, 1:] = beta[-1, 1:] = _IMPOSSIBLE
    for lap in range(laps):
        if lap:
            alpha[0], beta[-1] = alpha[-1], beta[0]
        _sweep(branch, into, False, rule, *margins, alpha, work)
        _sweep(branch, out_of, True, rule, *margins, beta, work)
    posterior = np.empty((steps, lanes), np.float32)
    _decide(branch, out_of, rule, margins[0], alpha, beta, work, posterior)
    return posterior


@inlined
def _log_sum(a: np.float32, b: np.float32) -> np.float32:
    """log(exp a + exp b) to 1e-6, from series, because calls to exp and log do not vectorise."""
    x = min(abs(a - b), _f(16)) * _f(-1 / 16)
    t = _f(1 / 720) + x * (_f(1 / 5040) + x * _f(1 / 40320))
    t = _f(1) + x * (
        _f(1) + x * (_f(0.5) + x * (_f(1 / 6) + x * (_f(1 / 24) + x * (_f(1 / 120) + x * t))))
    )
    for _ in range(4):
        t *= t
    s = t / (_f(2) + t)
    q = s * s
    series = _f(2) + q * (_f(2 / 3) + q * (_f(2 / 5) + q * (_f(2 / 7) + q * _f(2 / 9))))
    return _f(max(a, b) + s * series)


@inlined
def _combine(scores: F32, rule: int, gamma: np.float32, out: F32, scratch: F32) -> None:
    """The rule's stand-in for log-sum-exp over the first axis."""
    count, lanes = scores.shape
    for lane in range(lanes):
        out[lane] = scores[0, lane]
    for i in range(1, count):
        if rule == LOG_MAP:
            for lane in range(lanes):
                out[lane] = _log_sum(out[lane], scores[i, lane])
        else:
            for lane in range(lanes):
                out[lane] = max(out[lane], scores[i, lane])
    if rule != MARGIN:
        return
    for lane in range(lanes):
        out[lane] -= gamma
    # Newton's method from below: each step drops a score that is under the level, or is exact.
    for _ in range(count - 1):
        for lane in range(lanes):
            scratch[0, lane], scratch[1, lane] = -gamma, 0
        for i in range(count):
            for lane in range(lanes):
                excess = scores[i, lane] - out[lane]
                scratch[0, lane] += max(excess, _f(0))
                scratch[1, lane] += _f(excess > 0)
        for lane in range(lanes):
            out[lane] += max(scratch[0, lane], _f(0)) / max(scratch[1, lane], _f(1))


@kernel
def _sweep(
    branch: F32,
    links: I32,
    backward: bool,
    rule: int,
    gamma: np.float32,
    gamma2: np.float32,
    metric: F32,
    work: F32,
) -> None:
    steps, lanes, states = branch.shape[0], branch.shape[2], links.shape[0]
    scratch, pair, level = work[:2], work[2:4], work[4]
    floor = _f(0) if rule == MARGIN else _IMPOSSIBLE
    for count in range(steps):
        step = steps - 1 - count if backward else count
        old, new = metric[step + backward], metric[step + 1 - backward]
        for state in range(states):
            for i in range(2):
                before, gain = old[links[state, i, 0]], branch[step, links[state, i, 1]]
                for lane in range(lanes):
                    pair[i, lane] = before[lane] + gain[lane]
            _combine(pair, rule, gamma, new[state], scratch)
        _combine(new, MARGIN if rule == MARGIN else MAX_LOG, gamma2, level, scratch)
        for state in range(states):
            for lane in range(lanes):
                new[state, lane] = max(new[state, lane] - level[lane], floor)


@kernel
def _decide(
    branch: F32,
    out_of: I32,
    rule: int,
    gamma: np.float32,
    alpha: F32,
    beta: F32,
    work: F32,
    posterior: F32,
) -> None:
    steps, lanes = posterior.shape
    scratch, totals, scores = work[:2], work[2:4], work[5:]
    for step in range(steps):
        for bit in range(2):
            for state in range(len(out_of)):
                after = beta[step + 1, out_of[state, bit, 0]]
                before, gain = alpha[step, state], branch[step, out_of[state, bit, 1]]
                for lane in range(lanes):
                    scores[state, lane] = before[lane] + gain[lane] + after[lane]
            _combine(scores, rule, gamma, totals[bit], scratch)
        for lane in range(lanes):
            posterior[step, lane] = totals[0, lane] - totals[1, lane]
