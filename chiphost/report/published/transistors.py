"""The papers' circuits, transistor by transistor in ngspice, against their equations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chiphost.arrays import F64
from chiphost.model import plain
from chiphost.model.cell import follow_scores
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.margin import margin_propagation
from chiphost.model.trellis.codes import ConvolutionalCode
from chiphost.report.curves import COLOURS
from chiphost.report.published.claims import Claim, holds
from chiphost.report.published.spice import cells, nodes, ring
from chiphost.report.published.workspace import Outcome, Workspace

ORIGIN = "simulated in ngspice"

_UA = 1e-6
# As shares of the top score. With these γ, one to four branches conduct.
_SCORES = np.array([1, 0.83, 0.4, 0.3])
_GAMMAS = (0.05, 0.4, 1.15, 1.6)
_STEP_SCORES = _UA * np.array([[3, 2.5, 0.6, 0.3], [1, 0.8, 0.6, 0.3], [1, 2.5, 2.4, 0.3]])
_STEP_GAMMAS = (0.03 * _UA, 0.3 * _UA)
_STEP_PERIOD = 15e-6
_LIMIT, _NODE_GAMMA = 5 * _UA, 0.5 * _UA
_STAGES = 6


def current_cell(space: Workspace) -> Outcome:
    figure, (settled, stepped) = _two_panels("Chip paper, Fig. 5(a): the current-mode cell")
    tops = np.geomspace(0.1, 10, 9) * _UA
    shares = np.repeat(_GAMMAS, len(tops))
    scales = np.tile(tops, len(_GAMMAS))
    scores, gammas = scales[:, None] * _SCORES, scales * shares
    found = cells.current_mode(scores, gammas, space.folder / "chip-5-settled.cir")
    errors = found / _margins(scores, gammas) - 1
    for share, colour in zip(_GAMMAS, COLOURS, strict=False):
        label = f"γ = {share:g} × top score"
        settled.semilogx(tops / _UA, 100 * errors[shares == share], "o-", color=colour, label=label)
    settled.set(xlabel="top score (µA)", ylabel="settled output against M(s, γ) (%)", ylim=(-2, 2))
    settled.legend(frameon=False)

    law = cells.cell_transistor(space.folder / "chip-5-transistor.cir")
    times = np.linspace(0, _STEP_PERIOD * len(_STEP_SCORES), 3000, endpoint=False)
    inputs, misses = _STEP_SCORES[(times // _STEP_PERIOD).astype(int)], []
    for gamma, colour in zip(_STEP_GAMMAS, COLOURS, strict=False):
        path = space.folder / f"chip-5-steps-{gamma * 1e9:.0f}nA.cir"
        spice = np.interp(times, *cells.current_mode_steps(_STEP_SCORES, gamma, _STEP_PERIOD, path))
        model = follow_scores(
            times, inputs, gamma=gamma, transistor=law, capacitance=cells.cell_capacitance(4)
        )
        misses.append((model - spice) / spice.max())
        label = f"transistors, γ = {gamma / _UA:g} µA"
        stepped.plot(times * 1e6, spice / _UA, color=colour, lw=3, alpha=0.5, label=label)
        stepped.plot(times * 1e6, model / _UA, "k--", lw=1)
    stepped.plot([], [], "k--", lw=1, label="the model's cell")
    stepped.set(xlabel="time after reset (µs)", ylabel="output (µA)")
    stepped.legend(frameon=False, loc="lower right")
    worst, rms = np.abs(misses).max(), np.sqrt(np.square(misses).mean(axis=1)).max()
    return Outcome(
        figure,
        [
            _within("The cell computes M(s, γ), from 0.1 to 10 µA", errors, 0.02, "of M"),
            Claim(
                "The circuit model's cell follows the transistors' rising and falling steps "
                "(our own claim, taken to 3 % rms of the largest output)",
                f"{100 * rms:.1f} % rms, and {100 * worst:.0f} % at the worst instant",
                holds(rms <= 0.03),
            ),
        ],
        ORIGIN,
    )


def check_node(space: Workspace) -> Outcome:
    # Messages that are well inside the limit, and every pattern of signs.
    signs = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    messages = signs * (np.arange(64).reshape(16, 4) * 0.618 % 1 * 2.9 + 0.1) * _UA
    found = nodes.check_node(messages, _NODE_GAMMA, _LIMIT, space.folder / "chip-4.cir")
    rule = Decoder(rule="mp", gamma=_NODE_GAMMA / _UA)
    exact = plain.update_checks(Code.from_dense([[1] * 4]), messages / _UA, rule) * _UA
    figure = Figure(figsize=(6.8, 4), layout="constrained")
    axes = figure.subplots()
    axes.axline((0, 0), slope=1, color="grey", lw=1)
    axes.plot(exact.ravel() / _UA, found.ravel() / _UA, "o", color=COLOURS[0], ms=4)
    axes.set(xlabel="the mp rule (µA)", ylabel="z⁺ − z⁻ of the transistors (µA)")
    axes.set_title(f"Chip paper, Fig. 4: a check node ({ORIGIN})")
    errors = (found - exact) / np.abs(messages).max()
    claim = _within("The check node computes the MP rule", errors, 0.03, "of the largest input")
    return Outcome(figure, [claim], ORIGIN)


def variable_node(space: Workspace) -> Outcome:
    dac = np.linspace(-8, 8, 33) * _UA
    inputs = np.empty((len(dac), 3, 2))
    inputs[:, 0] = np.maximum(dac[:, None] * [1, -1], 0)
    inputs[:, 1:] = _UA * np.array([[4, 3], [2.5, 3]])  # two checks, with their common parts
    found = nodes.variable_node(inputs, _LIMIT, space.folder / "chip-7.cir")
    difference = inputs.sum(axis=1) @ [1, -1]
    exact = np.clip(difference[:, None] * [1, -1], 0, _LIMIT)
    figure = Figure(figsize=(6.8, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(difference / _UA, exact / _UA, color="grey", lw=1)
    for side, label in enumerate(("L⁺", "L⁻")):
        axes.plot(difference / _UA, found[:, side] / _UA, "o", color=COLOURS[side], label=label)
    axes.set(xlabel="I⁺ − I⁻ (µA)", ylabel="message (µA); lines are the equation")
    axes.set_title(f"Chip paper, Fig. 7: a variable node ({ORIGIN})")
    axes.legend(frameon=False)
    published = "The variable node sends the rectified difference, up to its limit"
    return Outcome(
        figure, [_within(published, (found - exact) / _LIMIT, 0.03, "of the limit")], ORIGIN
    )


def charge_cell(space: Workspace) -> Outcome:
    figure, (levels, wells) = _two_panels("Algorithm paper, Fig. 5: the charge-mode cell")
    swept, choices = np.linspace(0, cells.SCORE_RANGE_VOLTS, 11), (0.1, 0.4, 0.9)
    gammas = np.repeat(choices, len(swept))
    scores = np.tile([0, 0.7, 0.55, 0.4], (len(gammas), 1))
    scores[:, 0] = np.tile(swept, len(choices))
    found = cells.charge_mode(scores, gammas, space.folder / "algorithm-5.cir")
    exact = _margins(scores, gammas)
    excess = np.maximum(scores - exact[:, None], 0)
    for gamma, colour in zip(choices, COLOURS, strict=False):
        rows = gammas == gamma
        for axes, line, dots in (
            (levels, exact, found.level),
            (wells, excess[:, 0], found.wells[:, 0]),
        ):
            axes.plot(swept, line[rows], color=colour, lw=1)
            axes.plot(swept, dots[rows], "o", color=colour, ms=4, label=f"γ = {gamma:g} V")
    levels.set(xlabel="first score (V)", ylabel="z at node K (V); lines are M(s, γ)")
    wells.set(xlabel="first score (V)", ylabel="its capacitor (V); lines are max(s − z, 0)")
    wells.legend(frameon=False)
    checks = {
        "Node K settles at M(s, γ)": found.level - exact,
        "Each capacitor holds its score's excess over M(s, γ)": found.wells - excess,
    }
    claims = [
        _within(published, errors / cells.SCORE_RANGE_VOLTS, 0.05, "of the 1 V range")
        for published, errors in checks.items()
    ]
    return Outcome(figure, claims, ORIGIN)


def tail_biting_ring(space: Workspace) -> Outcome:
    polynomials = ",".join(f"{each:o}" for each in ring.POLYNOMIALS)
    code = ConvolutionalCode(polynomials, block_length=_STAGES, tail_biting=True)
    messages = np.array([[1, 1, 1, 1, 1, 1], [0, 1, 1, 0, 1, 0], [1, 0, 0, 0, 1, 0]], np.uint8)
    messages = messages[:2] if space.quick else messages
    # Each message clean, then with each coded bit inverted. The messages take turns, so that
    # the ring cannot pass by keeping its last answer.
    flips = np.eye(code.n + 1, code.n, -1, dtype=np.uint8)
    received = (flips[:, None] ^ code.encode(messages)).reshape(-1, _STAGES, 2)
    decisions = ring.decode(received, space.folder / "trellis-6.cir")
    votes = decisions.settled().reshape(len(flips), *messages.shape)
    right = ((votes > 0) == messages).all(axis=2)

    figure, panels = _two_panels("Trellis paper, Figs. 6 to 8: the ring turns to all ones")
    for axes, flip, title in zip(
        panels, (0, 3), ("received correctly", "one wrong bit in stage 2"), strict=True
    ):
        since = decisions.times - flip * len(messages) * ring.PERIOD
        shown = (since >= 0) & (since <= ring.PERIOD)
        for stage, colour in zip(range(_STAGES), COLOURS, strict=False):
            current = decisions.currents[shown, stage] / _UA
            axes.plot(since[shown] * 1e9, current, color=colour, label=f"stage {stage + 1}")
        axes.axhline(0, color="grey", lw=1)
        axes.set(title=title, xlabel="time (ns)", ylabel="decision (µA); positive is 1")
    panels[1].legend(frameon=False, ncols=2, loc="lower right")
    cases = {"decodes clean words": slice(1), "corrects one wrong bit": slice(1, None)}
    claims = [
        Claim(
            f"The six-stage tail-biting circuit {what}",
            f"{right[rows].sum()} of {right[rows].size} cases; "
            f"the weakest decision is {np.abs(votes[rows]).min() / _UA:.0f} µA",
            holds(bool(right[rows].all())),
        )
        for what, rows in cases.items()
    ]
    seconds = decisions.slowest()
    speed = (
        f"the paper gives no device sizes; with ours, the slowest word takes "
        f"{seconds * 1e9:.0f} ns, which is {_STAGES / seconds / 1e6:.0f} Mb/s of message bits"
        if seconds
        else "no decision ever changed"
    )
    claims.append(Claim("It can run at over 100 Mb/s", speed, "not testable"))
    return Outcome(figure, claims, ORIGIN)


def _two_panels(title: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle(f"{title} ({ORIGIN})")
    return figure, list(figure.subplots(1, 2))


def _margins(scores: F64, gammas: F64) -> F64:
    return np.array([margin_propagation(*case) for case in zip(scores, gammas, strict=True)])


def _within(published: str, errors: F64, tolerance: float, of_what: str) -> Claim:
    worst = float(np.abs(errors).max())
    return Claim(
        f"{published} (taken to {100 * tolerance:g} % {of_what})",
        f"within {100 * worst:.2f} % over {errors.size} values",
        holds(worst <= tolerance),
    )
