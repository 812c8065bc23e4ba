"""Devices and subcircuits that the netlists share. Nodes vdd and 0 are global."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

SUPPLY_VOLTS = 3.3
OXIDE_FARADS_PER_UM2 = 2.47e-15  # of the models' 14 nm
LOAD_VOLTS = 2.2  # where an output's drain is held: about what a PMOS diode would leave

_PROCESS = f"""\
* Generic level-3 devices for a 0.5 um process. They are no foundry's.
.model nch nmos level=3 vto=0.7 uo=450 tox=14n nsub=1.5e17 gamma=0.5 phi=0.7 theta=0.05
+ kappa=0.3 xj=0.2u nfs=5e11 cgso=2e-10 cgdo=2e-10 cj=4e-4 cjsw=3e-10
.model pch pmos level=3 vto=-0.9 uo=160 tox=14n nsub=1e17 gamma=0.5 phi=0.7 theta=0.08
+ kappa=0.3 xj=0.2u nfs=5e11 cgso=2e-10 cgdo=2e-10 cj=7e-4 cjsw=3e-10
.options reltol=1e-4 abstol=1e-13 method=gear num_threads=1
.global vdd
vdd vdd 0 {SUPPLY_VOLTS}"""
_DIFFUSION_UM = 1.2


class Size(NamedTuple):
    width_um: float
    length_um: float

    def __str__(self) -> str:
        area, edge = self.width_um * _DIFFUSION_UM, self.width_um + 2 * _DIFFUSION_UM
        shape = f"w={self.width_um:g}u l={self.length_um:g}u"
        return f"{shape} ad={area:g}p as={area:g}p pd={edge:g}u ps={edge:g}u"


class Sizes(NamedTuple):
    nmos: Size
    pmos: Size
    diode: Size
    capacitance: float  # added to node K


SWITCH = Size(1.2, 0.6)
# Long devices for the LDPC chip's microamperes, which match well.
CHIP_SIZES = Sizes(Size(6, 6), Size(24, 6), Size(1.8, 0.6), 2e-12)


def netlist(title: str, *sections: str | Iterable[str]) -> str:
    lines = (each if isinstance(each, str) else "\n".join(each) for each in sections)
    return "\n".join([title, _PROCESS, *lines, ".end", ""])


def current_cell(name: str, inputs: int, sizes: Sizes, *, copy_excess: bool = False) -> list[str]:
    """The MP cell. Scores flow into a0, a1, …; `out` sinks z; a high `clear` is RST low.

    With `copy_excess`, each diode has a twin that feeds e0, e1, …, so the scores must be doubled.
    """
    ports = [f"a{i}" for i in range(inputs)] + [f"e{i}" for i in range(inputs) if copy_excess]
    lines = [f".subckt {name} {' '.join(ports)} out vgamma clear"]
    for i in range(inputs):
        lines += [
            f"msink{i} a{i} k 0 0 nch {sizes.nmos}",
            f"mdiode{i} k k a{i} vdd pch {sizes.diode}",
        ]
        if copy_excess:
            lines.append(f"mtwin{i} e{i} k a{i} vdd pch {sizes.diode}")
    return [
        *lines,
        f"mtail k vgamma 0 0 nch {sizes.nmos}",
        f"mout out k 0 0 nch {sizes.nmos}",
        f"mreset k clear 0 0 nch {SWITCH}",
        f"ck k 0 {sizes.capacitance:g}",
        ".ends",
    ]


def tail_bias(node: str, amperes: float, sizes: Sizes) -> list[str]:
    """The gate voltage at which a tail carries this current."""
    return [f"i{node} vdd {node} {amperes:.6g}", f"m{node} {node} {node} 0 0 nch {sizes.nmos}"]


def steps(values: Sequence[float], period: float, *, edge: float = 1e-9) -> str:
    """A source that holds each value for one period."""
    corners = (
        f"+ {number * period + edge * (number > 0):.9g} {value:.6g} "
        f"{(number + 1) * period:.9g} {value:.6g}"
        for number, value in enumerate(values)
    )
    return "\n".join(["pwl(", *corners, "+ )"])
