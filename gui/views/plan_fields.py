"""The entries of the campaign form: one for each key of a plan."""

from chiphost.campaign.runner import DECODERS
from gui.parts.form import Field

SWEEP_HELP = "One value, a list, or start:stop:step."

_YES_NO = (("default", None), ("yes", True), ("no", False))
_SOURCES = (("the chip", None), *((f"model: {name}", name) for name in DECODERS))
_COUNTS = (("default", None), ("whole codeword", "codeword"), ("information bits", "info"))
_SCHEDULES = (("default", None), ("flooding", "flooding"), ("layered", "layered"))
_SAMPLING = (("plain Monte Carlo", None), ("importance", True))

SWEEP = (
    Field("decoder", "Decoder", "", "The chip, or a reference in software.", choices=_SOURCES),
    Field("ebn0", "Eb/N0", "dB", SWEEP_HELP, "0:7:1"),
    Field("v_gamma", "Vγ", "V", f"{SWEEP_HELP} Such as 0.71, 740 mV."),
    Field("decode_time", "Decode time", "s", f"{SWEEP_HELP} Such as 833 ns, 2.5 us."),
    Field("gamma", "γ", "LLR", f"The margin of the MP decoders. {SWEEP_HELP}", "2"),
    Field("iterations", "Iterations", "", "At most this many for each frame.", "default"),
)
STOPPING = (
    Field("min_frame_errors", "Failed frames", "", "Enough for a point; 0 is never enough.", "150"),
    Field("max_frames", "Frame limit", "", "For each point, such as 1e6.", "1e8, unless timed"),
    Field("max_time", "Time limit", "s", "For each point, such as 10 min.", "none"),
)
RECORD = (
    Field("out", "Result file", "", "If it exists, the campaign resumes.", "a new file"),
    Field("label", "Label", "", "A name for tables and plots.", "automatic"),
)
MORE = (
    Field("seed", "Seed", "", "Of the codewords and the noise.", "1"),
    Field("count", "Counted bits", "", "By default, the whole LDPC codeword.", choices=_COUNTS),
    Field("importance", "Sampling", "", "Importance sampling reaches low rates.", "", _SAMPLING),
    Field("relative_error", "Relative error", "", "Also wait for this precision of BER.", "none"),
    Field("keep_failed", "Frames to keep", "", "Failed frames stored for each point.", "20"),
    Field("die_seed", "Simulated dies", "", f"Their seeds. {SWEEP_HELP}", "the bench's"),
    Field("mismatch", "Mismatch", "×", f"Of a simulated die. {SWEEP_HELP}", "the bench's"),
    Field("code", "Matrix file", "", "The parity-check matrix.", "the stand-in (32,8)"),
    Field("schedule", "Schedule", "", "The order of updates.", choices=_SCHEDULES),
    Field("early_stop", "Early stop", "", "End at the first codeword.", choices=_YES_NO),
    Field("message_noise", "Message noise", "LLR", f"Its standard deviation. {SWEEP_HELP}", "0"),
    Field("scale", "Scale", "×", "For normalized-min-sum.", "default"),
    Field("offset", "Offset", "LLR", "For offset-min-sum.", "default"),
    Field("polynomials", "Polynomials", "", "Of a trellis code, in octal.", "default"),
    Field("block_length", "Block length", "bits", "Of a trellis code.", "default"),
    Field("tail_biting", "Tail-biting", "", "For a trellis code.", choices=_YES_NO),
    Field("gamma2", "γ₂", "LLR", "Renormalises a trellis decoder's states.", "default"),
    Field("workers", "Threads", "", "For a simulation.", "1"),
    Field("scheduler", "Dask scheduler", "", "Simulate on this cluster.", "none"),
)
