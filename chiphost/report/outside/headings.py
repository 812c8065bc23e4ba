"""What a column holds, as far as its heading says."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from chiphost.bench.axes import AXES, EBN0, Axis, bias_axis
from chiphost.report.curves import ENERGY

_BRACKETS = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_VECTOR = "(db)?(vec|range|val)"  # as MATLAB's examples name their variables
_SIGNAL_TO_NOISE = rf"(?<![a-z])e_?{{}}_?\s*(/|over|_)?\s*n_?[0o₀]({_VECTOR}|(?![a-z][a-z][a-z]))"
_EBN0 = re.compile(_SIGNAL_TO_NOISE.format("b"))
_ESN0 = re.compile(_SIGNAL_TO_NOISE.format("[sc]"))
_SNR = re.compile(rf"(?<![a-z])snr({_VECTOR}|(db)?(?![a-z]))")
_OTHER_SPELLINGS = {"decodingtime": "decodetime", "vγ": "vgamma", "γ": "gamma"}
_MEASURES = {
    "ber": re.compile(
        r"(?<![A-Z])BER(?![A-Z])|(?<![A-Za-z])ber(?=[A-Z])"
        r"|(?i:(?<![a-z])ber(?![a-z])|bit.?error.?(rat|prob))"
    ),
    "fer": re.compile(
        r"(?<![A-Z])(FER|BLER|WER)(?![A-Z])|(?<![A-Za-z])(fer|bler)(?=[A-Z])"
        r"|(?i:(?<![a-z])(fer|bler|wer)(?![a-z])|(frame|block|word).?error.?(rat|prob))"
    ),
}
# As the first or last word beside the measure, these make a column a statistic of a rate.
_STATISTIC = re.compile(
    r"raw|std|stde?v|stddev|stderr|sd|se|sem|err|errors?|ci|var|variance|dev|deviation"
    r"|uncertainty|count|ratio|diff|delta"
)
_POWER = r"(1?e[-+−]?\d+|10 ?(\^|\*\*) ?\(?[-+−]?\d+\)?|10[-−]\d+|10[⁻⁰¹²³⁴-⁹]+)"
_SCALED = re.compile(
    r"log_?(10|2)|\b(lg|ln)\b|^\W*log\W*[bf]er|[bf]er[ _]log$|\(log\)|[(\[]db[)\]]|\bin db\b"
    r"|\bppm\b|‰|per.?(mill|thousand|1[0e])|(?<![\d ]) ?% ?[a-z]{2,} [a-z]"
    r"|([×*·]|((?<![a-z\d])|(?<=[bf]er))[x/]) ?1(0+(?!\d)|e)"
    rf"|([(\[,]|[bf]er[ _]|\bin |\bof ) ?{_POWER}( units?)? ?([)\]]|$)"
    rf"|^\W*(10+|{_POWER}) ?[x×*·]? ?[bf]er|^1 ?[-−] ?[bf]er",
    re.IGNORECASE,
)
_PERCENT = r"(%|(per ?cent(age)?|pct)(?![a-z]))"
# The number in "BER2 %" belongs to the name, and that in "BER run2 %" may.
_PERCENT_OF_SOMETHING = re.compile(rf"((?<![a-z\d])[\d.,]+[ _-]?|(?<![bf]er)(?<!\d)\d+){_PERCENT}")
_PERCENT_AS_UNIT = re.compile(
    rf"([(\[,;]|\bin )\s*{_PERCENT}\s*[)\],;]|(?<![\d _])[ _]*{_PERCENT}$|^{_PERCENT}"
    rf"|([bf]er|rate)\d*[ _]?{_PERCENT}"
)
_NOT_THE_AXIS = re.compile(
    r"(?<![a-z])(gap|loss|gain|penalty|err(or)?|std(err|e?v|dev)?|step|delta|diff(erence)?)s?(?![a-z])"
)
_LIKE_AN_X = re.compile(r"(db|[sc]n[0o]?|eb|sinr|cnr)(db)?\d*")
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M"}
_SPELT_UNIT = re.compile(
    rf"(?<![a-z])({'|'.join(_PREFIXES)}|[nuµμm])?[ -]??(?:(sec(?:ond)?)|(volt)|hertz)s?(?![a-z])",
    re.IGNORECASE,
)
_UNIT = r"(?:in )?([a-zA-Zµμ]{1,2}|[kMG]Hz|min|dBm)"
_NO_UNIT = re.compile(r"set|read|measured|requested|achieved|nominal|actual|J/bit", re.IGNORECASE)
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
        return bool(_PERCENT_AS_UNIT.search(self._without_percentages))

    @property
    def is_scaled(self) -> bool:
        """Or may be, as with a per cent sign that is not clearly the unit."""
        stray = re.search(_PERCENT, self._without_percentages) and not self.in_percent
        return bool(stray or _SCALED.search(_without_tex(self.heading)))

    @property
    def _without_percentages(self) -> str:
        return _PERCENT_OF_SOMETHING.sub("0", _without_tex(self.heading).lower())

    @property
    def qualifier(self) -> str:
        """What a rate's heading says besides its measure and unit: "coded" for "coded BER (%)"."""
        if not any(pattern.search(self.heading) for pattern in _MEASURES.values()):
            return ""
        text = re.sub(r"(?i)(bit|frame|block|word).?error.?[a-z]+", "", self.heading)
        for pattern in _MEASURES.values():
            text = pattern.sub("", text)
        return re.sub(rf"(\bin )?{_PERCENT}|[\W_]", "", text.lower())

    @property
    def resembles_an_x(self) -> bool:
        return bool(_LIKE_AN_X.fullmatch(self.bare or re.sub(r"\W", "", self.heading.lower())))

    def stated_unit(self, axis: Axis) -> str:
        """What the heading gives as the unit of that axis, which may be none that we know."""
        heading = _short_units(_without_tex(self.heading))
        if re.search(r"(?<![a-z])lin(ear)?(?![a-z])|[(\[](ratio|abs|w/w)[)\]]", heading.lower()):
            return "linear"
        bracketed = [
            part.strip() for each in _BRACKETS.findall(heading) for part in each.split(",")
        ]
        stated = bracketed + re.findall(r"(?:\bin |[_/ ])(dB|[nuµμmkM]?(?:s|V|Hz))$", heading)
        units = [match[1] for each in stated if (match := re.fullmatch(_UNIT, each))]
        if axis.unit == "dB":  # "Eb/N0 (BP)" names a decoder
            units = [each for each in units if not re.fullmatch("(?!DB)[A-Z]{2}", each)]
        elif axis.unit in ("s", "V", "Hz", "J"):  # "(cycles)" must not pass for seconds
            units += [each for each in bracketed if each and not _NO_UNIT.fullmatch(each)]
        return units[0] if units else ""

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
    if re.fullmatch(r"[xy]\d*", short):
        return Column(place, heading, Role.UNNAMED_X if short[0] == "x" else Role.RATE)
    return Column(place, heading, Role.NAME if _NAMES.fullmatch(short) else Role.OTHER)


def _axis_called(heading: str) -> Axis | None:
    if re.fullmatch(r"bias_\w+", heading):
        return bias_axis(heading.removeprefix("bias_"))
    short = bare(re.sub(r"(?: in |[_/ ])[nuµμmkM]?(?:s|V|Hz)$", "", _short_units(heading)))
    for axis in (*AXES, ENERGY):
        if _OTHER_SPELLINGS.get(short, short) in map(bare, (axis.name, axis.column, axis.symbol)):
            return axis
    return None


def _short_units(heading: str) -> str:
    """With "us" for "usec" or "microseconds", and so on."""

    def short(match: re.Match[str]) -> str:
        prefix = (match[1] or "").lower()
        return _PREFIXES.get(prefix, prefix) + ("s" if match[2] else "V" if match[3] else "Hz")

    return _SPELT_UNIT.sub(short, heading)


def _without_tex(heading: str) -> str:
    symbols = re.sub(r"\\mu ?", "µ", heading).replace("\\times", "×")
    return re.sub(r"\\(?:mathrm|text|rm)|[$\\{}]", "", symbols)
