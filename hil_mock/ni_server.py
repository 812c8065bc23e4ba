"""A stand-in for an NI card behind NI's gRPC Device Server, which the real nidaqmx talks to."""

import itertools
import random
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.utils import unflatten_channel_string

from hil_mock.outputs import BIASES, Outputs
from hil_mock.transports import LOOPBACK

DEVICE = "Dev1"
_SERVICE = messages.DESCRIPTOR.services_by_name["NiDAQmx"]
# NI-DAQmx's numbers for attributes, values and errors.
_TASK_NAME, _CHANNEL_TYPE, _AO_RANGES = 0x1276, 0x187F, 0x299B
_AO, _AI, _VOLTAGE = 10102, 10100, 10322
_NO_DEVICE, _NO_CHANNEL, _NO_TASK = -200220, -200170, -200088
_BAD_VALUE, _OUT_OF_RANGE = -200077, -200561
_RSE, _NRSE, _DIFF = 10083, 10078, 10106

FLOATING_VOLTS = 1.4  # where the resistors in front of a USB-6008's converter hold an open input
TEMPERATURE_INPUT = f"{DEVICE}/ai2"
VOLTS_PER_DEGREE = 0.01
_TEMPERATURE, _OPEN = "temperature", "open"


class Card(NamedTuple):
    """Volts throughout."""

    product: str
    input_step: float
    input_noise: float  # rms
    input_offset: float
    input_ranges: tuple[float, ...]
    terminal_modes: tuple[int, ...]
    output_step: float
    reads_own_outputs: bool


CARDS = {
    # Exact outputs, so that a campaign's counts are those of `sim`.
    "16-bit": Card("Mock DAQ", 20 / 2**16, 3e-4, 0, (-10, 10), (_RSE, _NRSE, _DIFF), 0, True),
    "usb-6008": Card(
        "USB-6008", 20 / 2**11, 5e-3, 9e-3, (-10, 10, -20, 20), (_RSE, _DIFF), 5 / 2**12, False
    ),
}


class _Refusal(Exception):
    """Carries an NI-DAQmx error code."""


@dataclass
class _Task:
    kind: int = 0
    channels: dict[str, tuple[str, float, float]] = field(default_factory=dict)  # wire, min, max


class NiServer:
    """Dev1/ao0 drives V_γ and Dev1/ao1 the current limit. ai0 and ai1 read them back.

    ai2 has a temperature sensor on it, and ai3 nothing.
    """

    def __init__(self, outputs: Outputs, card: Card = CARDS["16-bit"]) -> None:
        self.card = card
        self.open_read_backs: set[str] = set()  # biases whose read-back wire is off
        self._random = random.Random(card.product)
        self.output_range = (0.0, 5.0)
        self.simulated = True
        self.error: int | None = None  # every write fails with this code
        self.silent_calls: float = 0  # this many writes and reads are never answered
        self.tasks: dict[str, _Task] = {}
        self.terminal_modes: set[int] = set()
        self._outputs = outputs
        self._numbers = itertools.count()
        self._server = grpc.server(ThreadPoolExecutor(4), options=[("grpc.so_reuseport", 0)])
        self._server.add_generic_rpc_handlers([self._handlers()])
        self.address = f"{LOOPBACK}:{self._server.add_insecure_port(f'{LOOPBACK}:0')}"
        self._server.start()

    def stop(self) -> None:
        self._server.stop(None).wait()

    def hold(self, bias: str, volts: float) -> None:
        """Put out this voltage, as an earlier program or a reset might have made it."""
        self._outputs.force(bias, volts)

    def _handlers(self) -> Any:
        methods: dict[str, Callable[[Any], dict[str, Any]]] = {
            "GetSystemInfoAttributeUInt32": lambda request: {"value": 24},
            "GetDeviceAttributeString": partial(self._of_device, value=self.card.product),
            "GetDeviceAttributeUInt32": partial(self._of_device, value=1),
            "GetDeviceAttributeBool": lambda request: {"value": self.simulated},
            "GetDeviceAttributeDoubleArray": self._ranges,
            "CreateTask": self._create_task,
            "ClearTask": self._clear_task,
            "CreateAOVoltageChan": partial(self._add_channel, kind=_AO),
            "CreateAIVoltageChan": partial(self._add_channel, kind=_AI),
            "GetTaskAttributeString": self._task_text,
            "GetReadAttributeString": self._task_text,
            "GetChanAttributeInt32": self._channel_number,
            "WriteAnalogF64": self._write,
            "ReadAnalogF64": self._read,
        }
        handlers = {
            name: grpc.unary_unary_rpc_method_handler(
                partial(self._call, name, method), getattr(messages, f"{name}Request").FromString
            )
            for name, method in methods.items()
        }
        return grpc.method_handlers_generic_handler(_SERVICE.full_name, handlers)

    def _call(
        self, name: str, method: Callable[[Any], dict[str, Any]], request: Any, context: Any
    ) -> bytes:
        if self.silent_calls and name.endswith("AnalogF64"):
            self.silent_calls -= 1
            given_up = threading.Event()
            if context.add_callback(given_up.set):
                given_up.wait()
            return b""
        try:
            return bytes(
                getattr(messages, f"{name}Response")(**method(request)).SerializeToString()
            )
        except _Refusal as refusal:
            context.set_trailing_metadata([("ni-error", str(refusal))])
            context.abort(grpc.StatusCode.UNKNOWN, f"The mock card refused {name}.")
            raise

    def _of_device(self, request: Any, *, value: object) -> dict[str, Any]:
        if request.device_name.lower() != DEVICE.lower():
            raise _Refusal(_NO_DEVICE)
        return {"value": value}

    def _ranges(self, request: Any) -> dict[str, Any]:
        output = request.attribute_raw == _AO_RANGES
        return self._of_device(
            request, value=self.output_range if output else self.card.input_ranges
        )

    def _create_task(self, request: Any) -> dict[str, Any]:
        name = request.session_name or f"task{next(self._numbers)}"
        self.tasks[name] = _Task()
        return {"task": {"name": name}, "new_session_initialized": True}

    def _clear_task(self, request: Any) -> dict[str, Any]:
        self.tasks.pop(request.task.name, None)  # the outputs stay as they are, as on a card
        return {}

    def _task(self, request: Any) -> _Task:
        if request.task.name not in self.tasks:
            raise _Refusal(_NO_TASK)
        return self.tasks[request.task.name]

    def _add_channel(self, request: Any, *, kind: int) -> dict[str, Any]:
        task, prefix = self._task(request), f"{DEVICE}/{'ao' if kind == _AO else 'ai'}"
        wiring = {f"{prefix}{number}".lower(): bias for number, bias in enumerate(BIASES)}
        low, high = self.output_range if kind == _AO else (-10.0, 10.0)
        if kind == _AI:
            wiring |= {TEMPERATURE_INPUT.lower(): _TEMPERATURE, f"{prefix}3".lower(): _OPEN}
            if self.card.reads_own_outputs:
                inner = f"{DEVICE}/_ao{{}}_vs_aognd".lower()
                wiring |= {inner.format(number): bias for number, bias in enumerate(BIASES)}
            if request.terminal_config_raw not in self.card.terminal_modes:
                raise _Refusal(_BAD_VALUE)
        if not low <= request.min_val < request.max_val <= high:
            raise _Refusal(_BAD_VALUE)
        for name in unflatten_channel_string(request.physical_channel):
            if name.lower() not in wiring:
                raise _Refusal(_NO_CHANNEL)
            task.channels[name] = wiring[name.lower()], request.min_val, request.max_val
        task.kind = kind
        if kind == _AI:
            self.terminal_modes.add(request.terminal_config_raw)
        return {}

    def _task_text(self, request: Any) -> dict[str, Any]:
        if request.attribute_raw == _TASK_NAME:
            return {"value": request.task.name}
        return {"value": ", ".join(self._task(request).channels)}

    def _channel_number(self, request: Any) -> dict[str, Any]:
        kind = self._task(request).kind
        return {"value_raw": kind if request.attribute_raw == _CHANNEL_TYPE else _VOLTAGE}

    def _write(self, request: Any) -> dict[str, Any]:
        if self.error:
            raise _Refusal(self.error)
        count = request.num_samps_per_chan
        channels = [each for each in self._task(request).channels.values() for _ in range(count)]
        samples = list(zip(channels, request.write_array, strict=True))
        if not all(low <= volts <= high for (_, low, high), volts in samples):
            raise _Refusal(_OUT_OF_RANGE)
        for (bias, _, _), volts in samples:
            step = self.card.output_step
            self._outputs.write(bias, round(volts / step) * step if step else volts)
        return {"samps_per_chan_written": count}

    def _read(self, request: Any) -> dict[str, Any]:
        count, channels = request.num_samps_per_chan, self._task(request).channels.items()
        samples = [self._sample(name, each[0]) for name, each in channels for _ in range(count)]
        return {"read_array": samples, "samps_per_chan_read": count}

    def _sample(self, channel: str, wire: str) -> float:
        if wire == _TEMPERATURE:
            volts = VOLTS_PER_DEGREE * self._outputs.temperature
        elif wire == _OPEN or (wire in self.open_read_backs and "/_" not in channel):
            volts = FLOATING_VOLTS
        else:
            volts = self._outputs.volts[wire]
        card = self.card
        noisy = self._random.gauss(volts + card.input_offset, card.input_noise)
        return round(noisy / card.input_step) * card.input_step
