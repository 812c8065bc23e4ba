"""MP on long LDPC codes: Kong and Chakrabartty's algorithm paper, and the chip paper's Fig. 3."""

import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logsumexp

from chiphost.model.decoder import Decoder
from chiphost.model.margin import margin_propagation
from chiphost.model.matrix_files import load_code
from chiphost.model.simulate import message_sparsity
from chiphost.report.curves import COLOURS, curves_of
from chiphost.report.plot import draw_curves
from chiphost.report.published import claims
from chiphost.report.published.claims import Claim
from chiphost.report.published.workspace import Outcome, Points, Workspace, at, figure_of

_MP = "mp-pairwise"  # the algorithm paper's recursion
_GAMMAS = "0:4:0.25"
_TUNING_DB = {3: 2.0, 4: 2.25, 5: 2.75}  # by variable degree: on the waterfall
_TARGET_BER = 1e-3


def gamma_and_snr(space: Workspace) -> Outcome:
    sweep = _simulate(space, _MP, 1000, gamma="0:4:0.5", ebn0="1:2.5:0.5")
    points, code = at(sweep, ebn0_db=2), load_code(space.regular_code(1000, 3))
    gammas = [each.point.values()["gamma"] for each in points]
    sparsity = [
        message_sparsity(code, Decoder(rule=_MP, gamma=gamma), ebn0_db=2, key=1, frames=256)
        for gamma in gammas
    ]
    figure = Figure(figsize=(9, 5), layout="constrained")
    figure.suptitle("Chip paper, Fig. 3: γ on a 1000-bit (3,6) code")
    left, right = figure.subplots(1, 2)
    handles = draw_curves(left, curves_of(sweep, x="gamma", y="ber"), x="gamma")
    figure.legend(handles=handles, loc="outside lower center", fontsize=8.5, frameon=False)
    right.plot(gammas, sparsity, "o--", color=COLOURS[2])
    right.set(xlabel="γ (LLR)", ylabel="share of check messages that are zero, 2 dB")
    right.grid(alpha=0.4)
    best = claims.best_of(points)
    return Outcome(
        figure,
        [
            Claim(
                "At a fixed SNR, one γ gives the best BER",
                f"at 2 dB: {best.ber.value:.2e} at γ = {best.point.gamma:g}; "
                f"{points[0].ber.value:.2e} at 0 and {points[-1].ber.value:.2e} at {gammas[-1]:g}",
                claims.dips(points),
            ),
            Claim(
                "γ controls message sparsity",
                f"{sparsity[0]:.0%} zero at γ = 0, {sparsity[-1]:.0%} at γ = {gammas[-1]:g}",
                claims.holds(all(a < b for a, b in itertools.pairwise(sparsity))),
            ),
        ],
    )


def log_sum(_: Workspace) -> Outcome:
    varied, gamma = np.linspace(-5, 15, 401), 2.0
    scores = np.column_stack([varied, np.tile(np.arange(1.0, 6), (len(varied), 1))])
    exact, margin = logsumexp(scores, axis=1), margin_propagation(scores, gamma)
    figure = Figure(figsize=(6.8, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(varied, exact, color=COLOURS[0], label="log-sum-exp")
    axes.plot(varied, margin, "--", color=COLOURS[1], label=f"MP, γ = {gamma:g}")
    axes.set(xlabel="one score; the others are 1, 2, 3, 4 and 5", ylabel="normalisation factor")
    axes.set_title("Algorithm paper, Fig. 3: MP and log-sum-exp (computed)")
    axes.legend()
    error, of_max = (np.ptp(exact - each) / 2 for each in (margin, scores.max(axis=1)))
    claim = Claim(
        "MP follows log-sum-exp up to a constant (taken as: closer than the maximum does)",
        f"within ±{error:.2f} of a constant; the maximum, within ±{of_max:.2f}",
        claims.holds(error < of_max),
    )
    return Outcome(figure, [claim])


def node_degrees(space: Workspace) -> Outcome:
    gammas = [_best_gamma(space, 1024, degree) for degree in _TUNING_DB]
    curves = [
        _simulate(space, _MP, 1024, degree, name="degrees", gamma=gamma, ebn0="1:3:0.25")
        for degree, gamma in zip(_TUNING_DB, gammas, strict=True)
    ]
    points = [at(curve, ebn0_db=2)[0] for curve in curves]
    rising = all(a <= b for a, b in itertools.pairwise(gammas)) and gammas[0] < gammas[-1]
    return Outcome(
        figure_of("Algorithm paper, Fig. 6: node degrees, each at its best γ", curves),
        [
            Claim(
                "Lower node degrees give a lower BER",
                "at 2 dB, for (3,6), (4,8) and (5,10): "
                + ", ".join(f"{each.ber.value:.2e}" for each in points),
                claims.falling(points[::-1]),
            ),
            Claim(
                "The best γ rises with the degree (the paper's next sentence has it fall)",
                "for (3,6), (4,8) and (5,10): " + ", ".join(f"{gamma:g}" for gamma in gammas),
                claims.holds(rising),
            ),
        ],
    )


def three_rules(space: Workspace) -> Outcome:
    mp, exact, claim = _against_sum_product(space, 1024)
    min_sum = _simulate(space, "min-sum", 1024, errors=1000, ebn0="1:3:0.25")
    gain = claims.gap_db(min_sum, mp, _TARGET_BER)
    return Outcome(
        figure_of("Algorithm paper, Fig. 7: three check rules", [mp, exact, min_sum]),
        [
            claim,
            Claim(
                "MP is 0.3 dB ahead of min-sum (taken as at least 0.25 dB at BER 1e-3)",
                claims.in_db(gain),
                claims.within(gain, low=0.25),
            ),
        ],
    )


def length_2048(space: Workspace) -> Outcome:
    mp, exact, claim = _against_sum_product(space, 2048)
    return Outcome(figure_of("Algorithm paper, Fig. 8: length 2048", [mp, exact]), [claim])


def noisy_messages(space: Workspace) -> Outcome:
    sweep: dict[str, Any] = {"ebn0": 2, "message_noise": "0:2:0.25", "errors": 2000}
    mp = _simulate(space, _MP, 256, name="noisy", gamma=_best_gamma(space, 256, 3), **sweep)
    exact, min_sum = (
        _simulate(space, rule, 256, name="noisy", **sweep) for rule in ("sum-product", "min-sum")
    )
    return Outcome(
        figure_of(
            "Algorithm paper, Fig. 9: noise on the messages", [mp, exact, min_sum], "message_noise"
        ),
        [
            claims.better(
                f"Under message noise of σ = {noise}, {what} (taken as a BER at least 10 % lower)",
                *(at(curve, message_noise=noise)[0] for curve in curves),
                by=0.1,
            )
            for noise, what, curves in (
                (1, "MP clearly beats min-sum", (mp, min_sum)),
                (1, "MP clearly beats sum-product", (mp, exact)),
                (2, "min-sum overtakes sum-product", (min_sum, exact)),
            )
        ],
    )


def _against_sum_product(space: Workspace, n: int) -> tuple[Points, Points, Claim]:
    # The paper's 150 failures leave a gap uncertain by about 0.05 dB, half of what is judged.
    sweep: dict[str, Any] = {"ebn0": "1:2.5:0.25", "errors": 1000}
    mp = _simulate(space, _MP, n, gamma=_best_gamma(space, n, 3), **sweep)
    exact = _simulate(space, "sum-product", n, **sweep)
    loss = claims.gap_db(mp, exact, _TARGET_BER)
    published = f"At n = {n}, MP nearly equals sum-product (taken as within 0.1 dB at BER 1e-3)"
    return mp, exact, Claim(published, claims.in_db(loss), claims.within(loss, -0.1, 0.1))


def _best_gamma(space: Workspace, n: int, degree: int) -> float:
    """Tuned on another seed, so that the curve is not flattered by the choice."""
    sweep: dict[str, Any] = {"gamma": _GAMMAS, "ebn0": _TUNING_DB[degree], "errors": 600, "seed": 2}
    tuning = _simulate(space, _MP, n, degree, name="tuning", **sweep)
    return claims.best_of(tuning).point.values()["gamma"]


def _simulate(
    space: Workspace, rule: str, n: int, degree: int = 3, *, name: str = "curve", **sweeps: Any
) -> Points:
    return space.run(
        f"{name}-{rule}-{n}-{degree}",
        label=f"{rule}, ({degree},{2 * degree}), n = {n}",
        decoder=rule,
        code=space.regular_code(n, degree),
        iterations=20,
        keep_failed=0,
        frames=200_000,
        **sweeps,
    )
