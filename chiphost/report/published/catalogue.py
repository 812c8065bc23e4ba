"""Every experiment by name, and the page that sums up a run of them."""

from collections.abc import Callable, Mapping, Sequence

from chiphost.errors import InputError
from chiphost.inputs.settings import suggest
from chiphost.report.published import chip_paper, long_codes, transistors, trellis_paper
from chiphost.report.published.claims import Claim
from chiphost.report.published.spice.ngspice import MissingSpiceError
from chiphost.report.published.workspace import Outcome, Workspace

# Named for the paper and its figure.
EXPERIMENTS: dict[str, Callable[[Workspace], Outcome]] = {
    "chip-3": long_codes.gamma_and_snr,
    "chip-4": transistors.check_node,
    "chip-5": transistors.current_cell,
    "chip-7": transistors.variable_node,
    "chip-12": chip_paper.against_software,
    "chip-13": chip_paper.against_min_sum,
    "chip-14": chip_paper.voltages,
    "chip-15": chip_paper.decode_times,
    "chip-table-2": chip_paper.power,
    "algorithm-3": long_codes.log_sum,
    "algorithm-5": transistors.charge_cell,
    "algorithm-6": long_codes.node_degrees,
    "algorithm-7": long_codes.three_rules,
    "algorithm-8": long_codes.length_2048,
    "algorithm-9": long_codes.noisy_messages,
    "trellis-3": trellis_paper.turbo_iterations,
    "trellis-4": trellis_paper.turbo_against_log_map,
    "trellis-6": transistors.tail_biting_ring,
    "trellis-7-8": trellis_paper.tail_biting,
}


def select(requests: Sequence[str]) -> list[str]:
    """Experiments for names, for a paper's name, or for "all"."""
    names = []
    for request in requests:
        found = [each for each in EXPERIMENTS if request in ("all", each, each.split("-")[0])]
        if not found:
            raise InputError(
                f"no experiment is called {request!r}; {suggest(request, EXPERIMENTS)}"
            )
        names += found
    return list(dict.fromkeys(names))


def run_experiment(name: str, space: Workspace) -> Outcome:
    """One that lacks ngspice says so, and does not stop the others."""
    try:
        return EXPERIMENTS[name](space)
    except MissingSpiceError as error:
        return Outcome(None, [Claim("The paper's circuit", str(error), "not testable")], "not run")


def to_markdown(outcomes: Mapping[str, Outcome]) -> str:
    sections = (
        f"## {name} ({outcome.origin})\n\n| published | obtained | verdict |\n| --- | --- | --- |\n"
        + "".join(f"| {c.published} | {c.obtained} | {c.judgement} |\n" for c in outcome.claims)
        + (f"\n![{name}]({name}.png)\n" if outcome.figure else "")
        for name, outcome in outcomes.items()
    )
    return "\n".join(sections)
