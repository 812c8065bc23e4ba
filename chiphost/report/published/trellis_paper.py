"""Chakrabartty, "CMOS Analog Iterative Decoders Using Margin Propagation Circuits"."""

import numpy as np
from matplotlib.figure import Figure

from chiphost.model.code import all_messages
from chiphost.model.trellis.codes import ConvolutionalCode
from chiphost.report.curves import COLOURS
from chiphost.report.published import claims
from chiphost.report.published.claims import Claim
from chiphost.report.published.workspace import Outcome, Points, Workspace, at, figure_of

_ITERATIONS = (1, 2, 3, 5, 10)
_STAGES = 6
_CLEAN_LLR = 4.0


def turbo_iterations(space: Workspace) -> Outcome:
    curves = [_turbo(space, "mp", iterations) for iterations in _ITERATIONS]
    points = [at(curve, ebn0_db=1)[0] for curve in curves]
    obtained = ", ".join(
        f"{p.ber.value:.1e} after {n}" for p, n in zip(points, _ITERATIONS, strict=True)
    )
    claim = Claim(
        "Turbo MP improves with iterations", f"at 1 dB: {obtained}", claims.falling(points)
    )
    return Outcome(figure_of("Trellis paper, Fig. 3: (7,5) turbo code, 500 bits", curves), [claim])


def turbo_against_log_map(space: Workspace) -> Outcome:
    mp, exact, max_log = (_turbo(space, rule, 10) for rule in ("mp", "log-map", "max-log"))
    loss = claims.gap_db(mp, exact, 1e-3)
    published = "Turbo MP is similar to log-MAP (taken as within 0.15 dB at BER 1e-3)"
    return Outcome(
        figure_of("Trellis paper, Fig. 4: MP and log-MAP", [mp, exact, max_log]),
        [Claim(published, claims.in_db(loss), claims.within(loss, -0.15, 0.15))],
    )


def tail_biting(_: Workspace) -> Outcome:
    code = ConvolutionalCode("7,5", block_length=_STAGES, tail_biting=True)
    messages = all_messages(_STAGES)
    clean = _CLEAN_LLR * (1 - 2.0 * code.encode(messages))
    # Case 0 is the clean word; case i has coded bit i inverted.
    flips = 1 - 2 * np.eye(code.n + 1, code.n, -1)
    posterior = np.array([code.decode(clean * flip, rule="mp") for flip in flips])
    right = (np.sign(posterior) == 1 - 2.0 * messages).all(axis=2)

    figure = Figure(figsize=(6.8, 4), layout="constrained")
    axes, stages = figure.subplots(), np.arange(1, _STAGES + 1)
    axes.bar(stages - 0.2, posterior[0, -1], 0.4, color=COLOURS[0], label="received correctly")
    axes.bar(
        stages + 0.2, posterior[3, -1], 0.4, color=COLOURS[1], label="one wrong bit in stage 2"
    )
    axes.set(xlabel="stage", ylabel="posterior LLR (negative is 1)")
    axes.set_title("Trellis paper, Figs. 7 and 8: all ones sent round the ring (simulated)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    cases = {"decodes clean words": right[:1], "corrects one wrong bit": right[1:]}
    return Outcome(
        figure,
        [
            Claim(
                f"The six-stage tail-biting decoder {what}",
                f"{each.sum()} of all {each.size} cases",
                claims.holds(bool(each.all())),
            )
            for what, each in cases.items()
        ],
    )


def _turbo(space: Workspace, rule: str, iterations: int) -> Points:
    return space.run(
        f"turbo-{rule}-{iterations}",
        decoder=f"turbo-{rule}",
        iterations=iterations,
        ebn0="0:2:0.25",
        errors=1000,
        frames=50_000,
    )
