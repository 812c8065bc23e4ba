"""One frame at the simulated gateware's pins, as a list of changes and as a VCD file."""

from dataclasses import dataclass

from vcd import VCDWriter

from chiphost.errors import FaultError
from chiphost.inputs.files import PathLike, replacing
from chiphost.link.framing import Packet, Parser, encode
from chiphost.link.protocol import ADDRESS, FRAME_BYTES, Opcode, Pin, Register, Status
from chiphost.link.timing import DEFAULT_CLOCK_HZ, PinTiming, check_decode_time, decode_cycles
from firmware.design import Design
from firmware.gateware.uart import MIN_DIVISOR
from firmware.sim.board import SimulatedBoard
from firmware.sim.engines import PythonEngine

_FRAME = bytes((0xB4 + 0x9D * place) % 256 for place in range(FRAME_BYTES))  # any mixture of bits
_MARGIN_CYCLES = 10


@dataclass(frozen=True, kw_only=True)
class Waveform:
    changes: list[tuple[float, int]]  # seconds and levels by Pin bit, from rest to the frame's end
    polarity: int
    clock_first: bool

    def edges(self, pin: Pin, *, on: bool) -> list[float]:
        """When the pin turned on, or off, within the frame, whatever its polarity."""
        states = [(time, (levels ^ self.polarity) >> pin & 1) for time, levels in self.changes[1:]]
        pairs = zip([(0.0, 0), *states], states, strict=False)
        return [time for (_, before), (time, after) in pairs if before != after == on]

    def samples(self) -> list[float]:
        """When Q_out is read: at the end of each half period in which OUT_SR_CLK is off."""
        rises, falls = (self.edges(Pin.OUT_SR_CLK, on=on) for on in (True, False))
        if not self.clock_first:
            return rises
        return [2 * fall - rise for rise, fall in zip(rises, falls, strict=True)]


def record_frame(timing: PinTiming, decode_time_s: float) -> Waveform:
    check_decode_time(decode_time_s)
    values = timing.registers(DEFAULT_CLOCK_HZ)
    values[Register.DECODE_CYCLES] = decode_cycles(decode_time_s, DEFAULT_CLOCK_HZ)
    words = b"".join(values.get(register, 0).to_bytes(4, "little") for register in Register)
    changes: list[tuple[int, int]] = []

    def probe(cycle: int, pins: int) -> int:
        changes.append((cycle, pins))
        return 0

    design = Design(board="simulation", baud=DEFAULT_CLOCK_HZ // MIN_DIVISOR, simulated=True)
    board = SimulatedBoard(PythonEngine(design), probe)
    _request(board, Opcode.HELLO, b"")
    _request(board, Opcode.WRITE, ADDRESS.pack(0) + words)
    at_rest = board.pins
    changes.clear()
    _request(board, Opcode.DECODE, _FRAME)

    start = changes[0][0] - _MARGIN_CYCLES
    end = changes[-1][0] + values[Register.OUT_CYCLES] + _MARGIN_CYCLES
    changes = [(start, at_rest), *changes, (end, board.pins)]
    return Waveform(
        changes=[((cycle - start) / DEFAULT_CLOCK_HZ, pins) for cycle, pins in changes],
        polarity=values[Register.POLARITY],
        clock_first=bool(values[Register.CLOCK_FIRST]),
    )


def write_vcd(waveform: Waveform, out: PathLike) -> None:
    with replacing(out) as scratch, scratch.open("w", encoding="ascii") as file:
        writer = VCDWriter(file, timescale="1 ps", date="", comment="chiphost gateware, simulated")
        wires = {pin: writer.register_var("chip", pin.name.lower(), "wire", size=1) for pin in Pin}
        for time, levels in waveform.changes:
            for pin, wire in wires.items():
                writer.change(wire, round(time * 1e12), levels >> pin & 1)
        writer.close(round(waveform.changes[-1][0] * 1e12))


def _request(board: SimulatedBoard, opcode: Opcode, payload: bytes) -> None:
    replies = Parser().feed(b"".join(board.feed(encode(Packet(opcode, 0, payload)))))
    if [reply.code for reply in replies] != [Status.OK]:
        raise FaultError(f"the simulated gateware did not accept {opcode.name}")
