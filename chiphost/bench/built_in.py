"""The benches that have a name instead of a file."""

SIM = "sim"
SIM_CIRCUIT = "sim-circuit"

# The [sim] table that each name stands for.
BUILT_IN: dict[str, dict[str, str]] = {SIM: {}, SIM_CIRCUIT: {"model": "circuit"}}
