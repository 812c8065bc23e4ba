from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from chiphost import ConvolutionalCode, InputError, Plan, TurboCode, run_campaign
from chiphost.model.margin import margin_propagation
from chiphost.model.trellis.trellis import Rule, Trellis
from chiphost.report.published.claims import gap_db

K = 8
MESSAGES = (np.arange(2**K)[:, None] >> np.arange(K) & 1).astype(np.uint8)


def brute_force(codewords, llr, combine):
    scores = llr @ (0.5 - codewords.T)
    return np.transpose(
        [
            combine(scores[:, bit == 0], axis=1) - combine(scores[:, bit == 1], axis=1)
            for bit in MESSAGES.T
        ]
    )


def test_the_textbook_encoding():
    sent = ConvolutionalCode("7,5", block_length=4).encode([1, 0, 1, 1])
    assert "".join(map(str, sent[0])) == "111000010111"


@pytest.mark.parametrize("polynomials", ["7,5", "15,17,13", [171, 133]])
@pytest.mark.parametrize(("rule", "combine"), [("log-map", logsumexp), ("max-log", np.max)])
def test_forward_backward_equals_brute_force(polynomials, rule, combine):
    code = ConvolutionalCode(polynomials, block_length=K)
    llr = np.random.default_rng(1).normal(0.5, 2.5, (37, code.n))
    expected = brute_force(code.encode(MESSAGES), llr, combine)
    assert code.decode(llr, rule=rule) == pytest.approx(expected, abs=1e-4)


def test_a_recursive_trellis_is_systematic_and_equals_brute_force():
    trellis = Trellis("7,5", recursive=True)
    sent = trellis.encode(MESSAGES)
    assert (sent[:, :K, 0] == MESSAGES).all()
    llr = np.random.default_rng(2).normal(0, 2, (20, K + 2, 2)).astype(np.float32)
    found = trellis.decode(llr.transpose(1, 2, 0), Rule("log-map", 0, 1))[:K].T
    expected = brute_force(sent.reshape(2**K, -1), llr.reshape(20, -1), logsumexp)
    assert found == pytest.approx(expected, abs=1e-4)


def test_mp_follows_its_equations():
    gamma, gamma2, steps = 1.5, 6.0, K + 2
    llr = np.random.default_rng(3).normal(0, 2, (steps, 2))
    edges = [(state, bit, (bit << 2 | state) >> 1) for state in range(4) for bit in (0, 1)]

    def gain(step, state, bit):
        return llr[step] @ [0.5 - ((bit << 2 | state) & taps).bit_count() % 2 for taps in (7, 5)]

    def sweep(order, forward):
        metrics = [np.array([0, -1e9, -1e9, -1e9])]
        for step in order:
            scores = [[], [], [], []]
            for start, bit, end in edges:
                source, target = (start, end) if forward else (end, start)
                scores[target].append(metrics[-1][source] + gain(step, start, bit))
            zeta = margin_propagation(scores, gamma)
            metrics.append(np.maximum(zeta - margin_propagation(zeta, gamma2), 0))
        return metrics

    alpha, beta = sweep(range(steps), True), sweep(range(steps)[::-1], False)[::-1]
    paths = [
        [alpha[t][a] + gain(t, a, bit) + beta[t + 1][b] for a, bit, b in edges] for t in range(K)
    ]
    zero, one = (margin_propagation(np.array(paths)[:, bit::2], gamma) for bit in (0, 1))
    found = ConvolutionalCode(block_length=K).decode(llr.ravel(), gamma=gamma, gamma2=gamma2)
    assert found[0] == pytest.approx(zero - one, abs=1e-4)


def test_a_tail_biting_code_is_cyclic_and_corrects_any_wrong_bit():
    code = ConvolutionalCode(block_length=K, tail_biting=True)
    sent = code.encode(MESSAGES)
    assert (code.encode(np.roll(MESSAGES, 1, axis=1)) == np.roll(sent, 2, axis=1)).all()
    for flip in 1 - 2 * np.eye(code.n):
        assert ((code.decode((4 - 8.0 * sent) * flip) < 0) == MESSAGES).all()


@pytest.mark.parametrize("rule", ["log-map", "max-log", "mp"])
def test_turbo_recovers_a_message_from_its_parity_alone(rule):
    code = TurboCode(block_length=K)
    llr = np.where(code.encode(MESSAGES), -np.inf, np.inf)
    llr[:, : 2 * (K + 2)] = 0  # all that the first encoder sent
    assert ((code.decode(llr, rule=rule) < 0) == MESSAGES).all()


@pytest.mark.slow
def test_turbo_mp_is_close_to_log_map():
    plan = Plan(ebn0="0.75:1.25:0.25", min_frame_errors=300)
    mp, exact = (run_campaign(plan.replace(decoder=f"turbo-{r}")).points for r in ("mp", "log-map"))
    gap = gap_db(mp, exact, 1e-3)
    assert -0.15 < gap.low < gap.high < 0.15


@settings(derandomize=True, deadline=None)
@given(st.text("01578, ()x", max_size=9))
def test_any_polynomials_give_a_code_or_a_clear_error(text):
    with suppress(InputError):
        code = TurboCode(text, block_length=K)
        assert code.encode(MESSAGES[:1]).shape == (1, code.n)
