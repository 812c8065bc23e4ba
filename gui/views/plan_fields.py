"""The entries of the campaign form: one for each key of a plan, and for each axis of a bench."""

from collections.abc import Iterator

from chiphost.bench.axes import AXES, EBN0, Axis
from chiphost.campaign.plan import Plan
from chiphost.campaign.runner import DECODERS
from gui.parts.form import Field

SWEEP_HELP = "One value, a list, or start:stop:step."
SWEEP_PREFIX = "sweep."  # of the entries that fill a plan's [sweep] table
SAMPLING = "sampling"  # one entry for the plan's boolean keys below, of which one may be true
SAMPLING_METHODS = {"importance": "importance", "deep": "deep"}
FROM_THE_STATION = ("bench", "calibration")

_YES_NO = (("default", None), ("yes", True), ("no", False))
_SOURCES = (("the chip", None), *((f"model: {name}", name) for name in DECODERS))
_COUNTS = (("default", None), ("whole codeword", "codeword"), ("information bits", "info"))
_SCHEDULES = (("default", None), ("flooding", "flooding"), ("layered", "layered"))
_SAMPLING = (("Monte Carlo", None), *((text, key) for key, text in SAMPLING_METHODS.items()))
_ORDERS = (("one by one", None), ("interleaved", True))
_POWER = (("measure", None), ("skip", False))
_MIXING = (("refuse", None), ("allow", True))
_EXAMPLES = {
    "V": " Such as 0.71, 740 mV.",
    "s": " Such as 0.5:2.5:0.5 us.",
    "Hz": " Such as 5 MHz.",
}

SOURCE = Field("decoder", "Decoder", "", "The chip, or a reference in software.", choices=_SOURCES)
STOPPING = (
    Field("min_frame_errors", "Failed frames", "", "Enough for a point; 0 is never enough.", "150"),
    Field("max_frames", "Frame limit", "", "For each point, or deep curve.", "1e8, unless timed"),
    Field("max_time", "Time limit", "s", "For each point, or deep curve, such as 10 min.", "none"),
)
RECORD = (Field("out", "Result file", "", "If it exists, the campaign resumes.", "a new file"),)
_MORE = (
    Field("label", "Label", "", "A name for tables and plots.", "automatic"),
    Field("interleave", "Order", "", "Interleaved, drift cannot pose as an effect.", "", _ORDERS),
    Field("power", "Power", "", "The core's, at each point. It needs a meter.", "", _POWER),
    Field("seed", "Seed", "", "Of the codewords and the noise.", "1"),
    Field("count", "Counted bits", "", "By default, the whole LDPC codeword.", choices=_COUNTS),
    Field(SAMPLING, "Sampling", "", "The others reach rates too low to count.", "", _SAMPLING),
    Field("relative_error", "Relative error", "", "Also wait for this precision of BER.", "none"),
    Field("keep_failed", "Frames to keep", "", "Failed frames stored for each point.", "20"),
    Field("mix_firmware", "Other firmware", "", "Resume on another build.", choices=_MIXING),
    Field("code", "Matrix file", "", "The parity-check matrix.", "the stand-in (32,8)"),
    Field("iterations", "Iterations", "", "At most this many for each frame.", "default"),
    Field("schedule", "Schedule", "", "The order of updates.", choices=_SCHEDULES),
    Field("early_stop", "Early stop", "", "End at the first codeword.", choices=_YES_NO),
    Field("scale", "Scale", "×", "For normalized-min-sum.", "default"),
    Field("offset", "Offset", "LLR", "For offset-min-sum.", "default"),
    Field("polynomials", "Polynomials", "", "Of a trellis code, in octal.", "default"),
    Field("block_length", "Block length", "bits", "Of a trellis code.", "default"),
    Field("tail_biting", "Tail-biting", "", "For a trellis code.", choices=_YES_NO),
    Field("gamma2", "γ₂", "LLR", "Renormalises a trellis decoder's states.", "default"),
    Field("workers", "Threads", "", "For a simulation.", "1"),
    Field("scheduler", "Dask scheduler", "", "Simulate on this cluster.", "none"),
)


def key_of(axis: Axis) -> str:
    return axis.name if axis.main else SWEEP_PREFIX + axis.name


def label_of(axis: Axis) -> str:
    """A bias keeps the bench file's spelling."""
    is_words = axis in AXES and axis.symbol.isascii()
    return axis.symbol[0].upper() + axis.symbol[1:] if is_words else axis.symbol


def axis_field(axis: Axis) -> Field:
    tip = SWEEP_HELP + (f" Such as {_EXAMPLES[axis.unit]}." if axis.unit in _EXAMPLES else "")
    default = "0:7:1" if axis is EBN0 else "default"
    return Field(key_of(axis), label_of(axis), axis.unit_text, tip, default)


def more_fields() -> Iterator[Field]:
    """A key of a plan that has no entry described here gets a plain one, so that none is lost."""
    yield from _MORE
    covered = {each.key for each in (SOURCE, *STOPPING, *RECORD, *_MORE)}
    covered |= {"sweep", *FROM_THE_STATION, *SAMPLING_METHODS, *map(key_of, AXES)}
    for key, declared in Plan.model_fields.items():
        if key not in covered:
            choices = _YES_NO if declared.annotation in (bool, bool | None) else ()
            label = key.replace("_", " ").capitalize()
            yield Field(key, label, "", f"The plan's key {key}.", "default", choices)
