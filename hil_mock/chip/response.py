"""How the fast model responds to its biases. docs/simulated-chip.md says what is fitted."""

SUPPLY_VOLTS = 3.3
POWERED_VOLTS = 1.5  # below this the chip is off
DEFAULT_BIASES = {"v_gamma": 0.74, "v_limit": 2.0}
TIME_CONSTANT = 0.83e-6

_GAMMA_THRESHOLD = 0.5
_GAMMA_LSB_PER_VOLT2 = 72.0
_LIMIT_THRESHOLD = 0.8
_LIMIT_LSB_PER_VOLT = 40.0

# Three constants through the three published powers.
_FLOOR_WATTS = 1.070e-3
_MESSAGE_WATTS = 1.810e-3
_HALF_POWER_VOLTS = 0.7030
IDLE_AMPERES = _FLOOR_WATTS / SUPPLY_VOLTS  # RST low stops the messages


def gamma_lsb(v_gamma: float) -> float:
    """A transistor's square law above its threshold."""
    return _GAMMA_LSB_PER_VOLT2 * max(v_gamma - _GAMMA_THRESHOLD, 0) ** 2


def limit_lsb(v_limit: float) -> float:
    """The largest message that a variable node can send."""
    return _LIMIT_LSB_PER_VOLT * max(v_limit - _LIMIT_THRESHOLD, 0)


def core_current(*, v_gamma: float, v_limit: float) -> float:
    """A fixed part, and a part for the messages that grows with their limit and falls with γ."""
    headroom = limit_lsb(v_limit) / limit_lsb(DEFAULT_BIASES["v_limit"])
    activity = 1 / (1 + (gamma_lsb(v_gamma) / gamma_lsb(_HALF_POWER_VOLTS)) ** 2)
    return (_FLOOR_WATTS + _MESSAGE_WATTS * headroom * activity) / SUPPLY_VOLTS
