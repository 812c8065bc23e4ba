"""Keeps several requests in flight and sends again those that go unanswered."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from chiphost.errors import FaultError
from chiphost.link.config import LinkConfig
from chiphost.link.framing import DELIMITER, Packet, Parser, encode, wire_size
from chiphost.link.port import LinkTrouble, Port
from chiphost.link.protocol import Opcode, Status

MAX_REPLY_BYTES = 4096  # the smallest receive buffer that a host's serial driver has
_SEQUENCES = 2**16
_PROBE_DELAY = 0.02
_MAX_PROBES = 3
# The board refuses a WRITE with no address and does nothing, which is all that a probe needs.
PROBE_ROOM = _MAX_PROBES * (wire_size(0) + 1) + 1


@dataclass(frozen=True, kw_only=True)
class Request:
    opcode: Opcode
    payload: bytes = b""
    reply_bytes: int = 0  # the longest payload of a reply
    busy_s: float = 0.0  # how long the pins need
    accept: Callable[[bytes], None] = lambda payload: None  # may raise, and then it is sent again


class _Sent(NamedTuple):
    sequence: int
    request: Request | None  # None for a probe
    size: int
    reply_size: int


class Pipeline:
    """The board answers in order, so a reply shows that all unanswered before it were lost."""

    def __init__(self, port: Port, config: LinkConfig, poll: Callable[[], None]) -> None:
        self._port, self._config, self._poll = port, config, poll
        # A random start keeps replies to a killed program from matching our requests.
        self._sequence = secrets.randbelow(_SEQUENCES)
        self._parser = Parser()
        self._flight: deque[_Sent] = deque()
        self.window = 0  # bytes of requests that may be unanswered; one request always may
        self.retries = 0

    def run(self, queue: deque[Request]) -> None:
        """Empty the queue. After LinkTrouble it holds exactly the requests still unanswered."""
        try:
            self._port.write(DELIMITER)  # ends whatever an earlier fault left half received
            while queue or self._outstanding():
                self._await_answer(queue)
        finally:
            self._requeue(queue, len(self._flight))

    def _await_answer(self, queue: deque[Request]) -> None:
        self._poll()
        self._fill(queue)
        due = time.monotonic() + self._expected_time()
        deadline, probe_delay = due + self._config.timeout, _PROBE_DELAY
        received = 0
        while True:
            now = time.monotonic()
            # One byte short, as the length after COBS varies: a read waits for all it asks for.
            wanted = self._flight[0].reply_size - self._parser.pending
            # Echoes or noise could outrun reads of one reply's size, so reads grow with them.
            surplus = received - self._flight[0].reply_size
            data = self._port.read(max(1, wanted - (wanted > 254), surplus))
            received += len(data)
            if self._take(self._parser.feed(data), queue):
                return
            if not (queue or self._outstanding()):
                return
            if now > deadline and (not data or now > deadline + self._config.timeout):
                raise LinkTrouble("the board does not answer")
            self._fill(queue)
            # No later reply would show the loss of the last request, so ask for one.
            probes = len(self._flight) - self._outstanding()
            if now > due + probe_delay and probes < _MAX_PROBES:
                self._port.write(DELIMITER + self._launch(None))
                probe_delay *= 2
            if not data:
                self._poll()

    def _fill(self, queue: deque[Request]) -> None:
        data = b""
        while queue and (not self._outstanding() or self._fits(queue[0])):
            data += self._launch(queue.popleft())
        if data:
            self._port.write(data)

    def _fits(self, request: Request) -> bool:
        sent = sum(each.size for each in self._flight) + wire_size(len(request.payload))
        replies = sum(each.reply_size for each in self._flight) + wire_size(request.reply_bytes)
        return sent + PROBE_ROOM <= self.window and replies + PROBE_ROOM <= MAX_REPLY_BYTES

    def _launch(self, request: Request | None) -> bytes:
        self._sequence = (self._sequence + 1) % _SEQUENCES
        content = request or Request(opcode=Opcode.WRITE)
        data = encode(Packet(content.opcode, self._sequence, content.payload))
        reply_size = wire_size(content.reply_bytes)
        self._flight.append(_Sent(self._sequence, request, len(data), reply_size))
        return data

    def _take(self, packets: list[Packet], queue: deque[Request]) -> bool:
        """Whether a request was answered. Echoes, repeats and late replies are ignored."""
        answered = False
        for packet in packets:
            sequences = [each.sequence for each in self._flight]
            if packet.code < Status.OK or packet.sequence not in sequences:
                continue
            self.retries += self._requeue(queue, sequences.index(packet.sequence))
            if request := self._flight[0].request:
                _check_status(packet, request)
                request.accept(packet.payload)
                answered = True
            self._flight.popleft()
        return answered

    def _requeue(self, queue: deque[Request], count: int) -> int:
        lost = [self._flight.popleft().request for _ in range(count)]
        requests = [request for request in lost if request]
        queue.extendleft(reversed(requests))
        return len(requests)

    def _outstanding(self) -> int:
        return sum(each.request is not None for each in self._flight)

    def _expected_time(self) -> float:
        """Until the first reply that would get through if all others were lost."""
        octets = sum(each.size + each.reply_size for each in self._flight)
        busy = sum(each.request.busy_s for each in self._flight if each.request)
        return busy + 10 * octets / self._config.baud


def _check_status(packet: Packet, request: Request) -> None:
    if packet.code == Status.NO_SESSION:
        raise LinkTrouble("the board keeps resetting")
    if packet.code != Status.OK:
        raise FaultError(
            f"the board refused a {request.opcode.name} request (status {packet.code:#x}): "
            "flash the firmware of this chiphost version"
        )
