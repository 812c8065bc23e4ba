"""An NI card through nidaqmx: one long-lived task for its outputs and one for its inputs."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from chiphost.errors import FaultError, InputError, require_extra
from chiphost.instruments.config import BiasChannel, NiConfig, Terminal
from chiphost.instruments.interrupts import uninterrupted

_SAMPLES = 8  # averaged in one read-back
_INPUT_MARGIN = 0.1  # of the span, so that a voltage beyond the limits can be seen
# These read in steps of up to 10 mV, and err by more than a step.
_SMALL_CARDS = re.compile(r"USB-600\d")
_SMALL_CARD_TOLERANCE = 0.03
_CAUSES = {
    -50103: "another program holds the card; close it, or NI MAX's test panel",
    -200220: "no such device; NI MAX shows its name",
    -200170: "the card has no such channel",
    -200077: "the card does not support that range or terminal mode",
}


class Input(NamedTuple):
    terminal: Terminal
    low: float = -10.0
    high: float = 10.0


class NiCard:
    """Tasks are never started: one that a killed program had started on a gRPC server would keep
    the card reserved, and so shut out `chiphost safe`."""

    def __init__(self, device: str, config: NiConfig) -> None:
        self.name = device
        self.identity = ""
        self.simulated = False
        self.outputs: dict[str, BiasChannel] = {}
        self.least_tolerance = 0.0  # that a read-back on this card can keep
        self.inputs: dict[str, Input] = {}
        # A task writes all its channels at once. One whose level is unknown gets its safe value.
        self.levels: dict[str, float | None] = {}
        self._config = config
        self._resources = ExitStack()
        self._tasks: dict[str, Any] = {}
        self._options: Any = None
        self.is_open = False

    def open(self) -> None:
        """Checks the ranges and makes the tasks. Changes no output."""
        require_extra("lab", "nidaqmx", *(["grpc"] if self._config.server else []))
        from nidaqmx.system import Device

        self.close()
        with self._explained():
            self._options = self._connect()
            device = Device(self.name, grpc_options=self._options)
            self.identity = f"{device.product_type}, serial {device.serial_num:X}"
            self.simulated = bool(device.is_simulated)
            small = _SMALL_CARDS.search(self.identity)
            self.least_tolerance = _SMALL_CARD_TOLERANCE if small else 0.0
            if self.outputs:
                self._add_outputs(device.ao_voltage_rngs)
        self.is_open = True

    def close(self) -> None:
        """The outputs keep their voltages, unless the card is reset before it is next opened."""
        self._tasks, self.levels, self.is_open = {}, {}, False
        with uninterrupted():
            self._resources.close()

    def write(self, channel: str, volts: float) -> None:
        if "ao" not in self._tasks:
            self.open()
        levels = {name: bias.safe for name, bias in self.outputs.items()}
        levels |= {name: level for name, level in self.levels.items() if level is not None}
        data = np.array(list((levels | {channel: volts}).values()), np.float64)
        self._twice(partial(self._tasks["ao"].write, data, timeout=self._config.timeout))

    def read(self, channel: str) -> float:
        # Made on first use, so that a wrong input cannot keep the outputs from going safe.
        if not self.is_open:
            self.open()
        if "ai" not in self._tasks:
            with self._explained():
                self._add_inputs(task := self._new_task(self._resources), self.inputs)
            self._tasks["ai"] = task
        read = partial(self._tasks["ai"].read, _SAMPLES, timeout=self._config.timeout)
        samples = np.reshape(self._twice(read), (len(self.inputs), -1))
        return float(samples[list(self.inputs).index(channel)].mean())

    def read_own_output(self, channel: str) -> float | None:
        """An output as measured inside the card. None on cards without that path."""
        bias = self.outputs[channel]
        inner = f"{self.name}/_{channel.partition('/')[2].lower()}_vs_aognd"
        with suppress(FaultError), self._explained(), ExitStack() as stack:
            task = self._new_task(stack)
            self._add_inputs(task, {inner: Input("diff", bias.min, bias.max)})
            return float(np.mean(task.read(_SAMPLES, timeout=self._config.timeout)))
        return None

    def _connect(self) -> Any:
        if not self._config.server:
            return None
        import grpc
        from nidaqmx import GrpcSessionOptions

        plain = grpc.insecure_channel(self._config.server, [("grpc.enable_http_proxy", 0)])
        self._resources.callback(plain.close)
        return GrpcSessionOptions(_WithDeadline(plain, self._config.timeout), "")

    def _add_outputs(self, ranges: list[float]) -> None:
        spans = list(zip(ranges[::2], ranges[1::2], strict=True))
        for channel, bias in self.outputs.items():
            if not any(low <= bias.min and bias.max <= high for low, high in spans):
                offered = ", ".join(f"{low:g} V to {high:g} V" for low, high in spans) or "nothing"
                raise InputError(
                    f"{channel} cannot span {bias.min:g} V to {bias.max:g} V: it offers {offered}"
                )
        task = self._new_task(self._resources)
        for channel, bias in self.outputs.items():
            task.ao_channels.add_ao_voltage_chan(channel, min_val=bias.min, max_val=bias.max)
        self._tasks["ao"] = task

    def _add_inputs(self, task: Any, inputs: dict[str, Input]) -> None:
        from nidaqmx.constants import TerminalConfiguration
        from nidaqmx.system import Device

        ranges = Device(self.name, grpc_options=self._options).ai_voltage_rngs
        for channel, (terminal, low, high) in inputs.items():
            margin = _INPUT_MARGIN * (high - low)
            # A USB-6008 lists ±20 V, which only its differential mode has.
            widest = min(max(ranges, default=high), max(10.0, -low, high))
            task.ai_channels.add_ai_voltage_chan(
                channel,
                terminal_config=TerminalConfiguration[terminal.upper().replace("-", "_")],
                min_val=max(low - margin, min(ranges, default=low), -widest),
                max_val=min(high + margin, widest),
            )

    def _new_task(self, owner: ExitStack) -> Any:
        from nidaqmx import Task, errors

        def close() -> None:
            with suppress(errors.Error):
                task.close()

        task = Task(grpc_options=self._options)
        owner.callback(close)
        return task

    def _twice(self, action: Callable[[], Any]) -> Any:
        with suppress(FaultError), self._explained():
            return action()
        with self._explained():
            return action()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from nidaqmx import errors

        try:
            with uninterrupted():
                yield
        except errors.DaqNotFoundError:
            raise InputError(
                "the NI-DAQmx driver is not installed: get it from ni.com/downloads, "
                "or run `python -m nidaqmx installdriver`"
            ) from None
        except errors.DaqNotSupportedError:
            raise InputError(
                "NI-DAQmx does not run on this system: install it and NI's gRPC Device Server on "
                "a Windows or Linux PC, and name that PC in ni.server"
            ) from None
        except errors.Error as error:
            code = getattr(error, "error_code", None)
            cause = _CAUSES.get(code or 0) or str(error).strip().partition("\n")[0]
            where = f" at {self._config.server}" if self._config.server else ""
            number = f" (error {code})" if code else ""
            raise FaultError(f"NI card {self.name}{where}: {cause}{number}") from None


class _WithDeadline:
    """A gRPC channel whose calls time out. nidaqmx sets no deadline, and would wait for ever."""

    def __init__(self, channel: Any, seconds: float) -> None:
        self._channel, self._seconds = channel, seconds

    def unary_unary(self, *args: Any, **kwargs: Any) -> Any:
        # Made on use: nidaqmx asks for all of its 450 methods with every task.
        def call(request: Any, **options: Any) -> Any:
            method = self._channel.unary_unary(*args, **kwargs)
            return method(request, **{"timeout": self._seconds} | options)

        return call

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)
