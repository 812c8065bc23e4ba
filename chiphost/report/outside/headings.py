"""What a column holds, as far as its heading says."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from chiphost.bench.axes import AXES, EBN0, Axis, bias_axis
from chiphost.report.curves import ENERGY

_BRACKETS = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_SIGNAL_TO_NOISE = r"(?<![a-z])e_?{}_?\s*(/|over|_)?\s*n_?[0o₀](?![a-z]{{3}})"
_EBN0 = re.compile(_SIGNAL_TO_NOISE.format("b"))
_ESN0 = re.compile(_SIGNAL_TO_NOISE.format("[sc]"))
_SNR = re.compile(r"(?<![a-z])snr(db)?(?![a-z])")
_OTHER_SPELLINGS = {"decodingtime": "decodetime", "vγ": "vgamma", "γ": "gamma"}
_MEASURES = {
    "ber": re.compile(r"(?<![A-Z])BER(?![A-Z])|(?i:(?<![a-z])ber(?![a-z])|bit.?error.?(rat|prob))"),
    "fer": re.compile(
        r"(?<![A-Z])(FER|BLER|WER)(?![A-Z])"
        r"|(?i:(?<![a-z])(fer|bler|wer)(?![a-z])|(frame|block|word).?error.?(rat|prob))"
    ),
}
# As the first or last word beside the measure, these make a column a statistic of a rate.
_STATISTIC = re.compile(
    r"raw|std|stde?v|stddev|stderr|sd|se|sem|err|errors?|ci|var|variance|dev|deviation"
    r"|uncertainty|count|ratio|diff|delta"
)
_SCALED = re.compile(
    r"log_?(10|2)|\b(lg|ln)\b|^\W*log\W*[bf]er|\(log\)|\bppm\b|‰|[(\[]db[)\]]|\bin db\b"
    r"|(?<![a-z])[x×*/] ?1(0|e)|[(\[] ?1(0 ?\^|0[⁻-]|e)|(?<![\d ]) ?% ?[a-z]{2,} [a-z]",
    re.IGNORECASE,
)
_PERCENT = re.compile(r"%|percent|\bpct\b")
_PERCENT_OF_SOMETHING = re.compile(r"(?<![a-z\d])[\d.,]+ ?(%|percent|pct)")
_NOT_THE_AXIS = re.compile(r"gap|loss|gain|penalty|err|std|step|delta|diff")
_BOUND = re.compile(
    r"(.*?)[\W_]*(?:ci|95)?[\W_]*(?<![a-z])(?:(low|lower|lo|lb)|high|upper|hi|ub)"
    r"[\W_]*(?:bound|limit|ci|95)?[\W_]*"
)
_NAMES = re.compile(
    r"label|decoder|matrix|code|series|name|curve|algorithm|algo|method|rule|scheme|schedule"
    r"|chip|die|device|dataset|legend|(curve|series|decoder|chip)(name|id)"
)


class Role(Enum):
    AXIS = auto()
    SNR = auto()  # Eb/N0, for want of a better column
    UNNAMED_X = auto()
    OTHER_SNR = auto()  # Es/N0, which needs the code's rate to become Eb/N0
    RATE = auto()
    NAME = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Column:
    place: int
    heading: str
    role: Role = Role.OTHER
    axis: Axis | None = None
    measure: str | None = None  # "ber" or "fer"; None for a rate that may be either

    @property
    def bare(self) -> str:
        return bare(self.heading)

    @property
    def in_percent(self) -> bool:
        """Not for "BER (5% mismatch)", where the sign belongs to another number."""
        return bool(_PERCENT.search(_PERCENT_OF_SOMETHING.sub("", self.heading.lower())))

    @property
    def is_scaled(self) -> bool:
        return bool(_SCALED.search(self.heading))

    def stated_unit(self) -> str:
        """What the heading gives as the unit of an axis."""
        if re.search(r"(?<![a-z])lin(ear)?(?![a-z])", self.heading.lower()):
            return "linear"
        stated = [*_BRACKETS.findall(_without_tex(self.heading))]
        stated += re.findall(r"(?:\bin |[_/ ])(dB|[nuµμmkM]?(?:s|V|Hz))$", self.heading)
        is_unit = r"(?:in )?([a-zA-Zµμ]{1,2}|[kMG]Hz|min|dBm)"
        return next((m[1] for each in stated if (m := re.fullmatch(is_unit, each))), "")

    def bound_of(self, rate: "Column") -> str | None:
        """ "low" or "high", if this is an end of that rate's interval."""
        match = _BOUND.fullmatch(self.heading.lower().replace("(%)", ""))
        letters = re.sub(r"[\W_]", "", rate.heading.lower())
        if match and letters and re.sub(r"[\W_]", "", match[1]) == letters:
            return "low" if match[2] else "high"
        return None

    def __str__(self) -> str:
        return f"{self.place + 1} {self.heading[:40]!r}" if self.heading else str(self.place + 1)


def bare(heading: str) -> str:
    """Without case, spaces, signs and anything in brackets."""
    return re.sub(r"[\W_]", "", _BRACKETS.sub("", _without_tex(heading)).lower())


def classify(place: int, heading: str) -> Column:
    text, short = _without_tex(heading).lower(), bare(heading)
    measures = [name for name, pattern in _MEASURES.items() if pattern.search(heading)]
    if measures:
        words = re.findall(r"[a-z]+", _MEASURES[measures[0]].sub(" ", heading).lower())
        spelt_out = re.search("error.?ratio", text)
        is_statistic = not spelt_out and any(map(_STATISTIC.fullmatch, words[:1] + words[-1:]))
        if len(measures) > 1 or is_statistic:
            return Column(place, heading)
        return Column(place, heading, Role.RATE, measure=measures[0])
    if not _NOT_THE_AXIS.search(text):
        if _EBN0.search(text):
            return Column(place, heading, Role.AXIS, EBN0)
        if _ESN0.search(text):
            return Column(place, heading, Role.OTHER_SNR)
        if _SNR.search(text):
            return Column(place, heading, Role.SNR)
    if axis := _axis_called(heading):
        return Column(place, heading, Role.AXIS, axis)
    roles = {"x": Role.UNNAMED_X, "y": Role.RATE}
    return Column(
        place, heading, Role.NAME if _NAMES.fullmatch(short) else roles.get(short, Role.OTHER)
    )


def _axis_called(heading: str) -> Axis | None:
    if re.fullmatch(r"bias_\w+", heading):
        return bias_axis(heading.removeprefix("bias_"))
    short = bare(re.sub(r"(?: in |[_/ ])[nuµμmkM]?(?:s|V|Hz)$", "", heading))
    for axis in (*AXES, ENERGY):
        if _OTHER_SPELLINGS.get(short, short) in map(bare, (axis.name, axis.column, axis.symbol)):
            return axis
    return None


def _without_tex(heading: str) -> str:
    return re.sub(r"\\(?:mathrm|text|rm)|[$\\{}]", "", heading)
