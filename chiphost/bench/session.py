"""One program's hold on a bench, from taking its locks to letting them go, across threads."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from chiphost.bench import exits
from chiphost.bench.devices import Devices
from chiphost.bench.file import BenchFile
from chiphost.bench.live_record import LiveRecord
from chiphost.bench.locks import lock_devices
from chiphost.bench.sequence import PowerSequence, Stage
from chiphost.errors import ChiphostError, FaultError, NotSafeError, ShutDownError
from chiphost.instruments.bias import Confirm
from chiphost.instruments.power import SupplyTrip
from chiphost.link.driver import Link

_LOOK_AGAIN = 0.02

_log = logging.getLogger(__name__)


class Session:
    """Calls take turns. The meters have a lock of their own, so that frames need not stop for them.

    Any thread may end the session. That cuts short the call under way at its next poll.
    """

    def __init__(self, devices: Devices, link: Link, file: BenchFile, record: LiveRecord) -> None:
        self._devices, self._link, self._record = devices, link, record
        self.resources = lock_devices(devices.lock_names)  # closed at the very end
        self.left_live = record.read()
        self.sequence = PowerSequence(devices, link, file.timing.rest_high)
        self.opener = self.last_user = threading.current_thread()
        self.has_bench = False  # until then, ending the session touches nothing
        self.closing = False
        # Taken in this order. A call that asks the operator keeps its turn, but lends it.
        self._ending, self._turn, self.metering = (threading.RLock() for _ in range(3))
        self._turn_is_lent = self._ended = False
        self._trip: SupplyTrip | None = None
        self._for_opener: NotSafeError | None = None

    @contextmanager
    def turn(self) -> Iterator[None]:
        with self._turn:
            self.refuse_if_closing()
            self.last_user = threading.current_thread()
            with self.noting_trips():
                yield

    @contextmanager
    def noting_trips(self) -> Iterator[None]:
        try:
            yield
        except SupplyTrip as trip:
            self.sequence.tripped, self._trip = True, trip
            raise

    def refuse_if_closing(self) -> None:
        if self.closing and self._trip:
            raise FaultError(str(self._trip))
        if self.closing:
            raise ShutDownError("the bench has been shut down")

    def ask(self, confirm: Confirm, request: str) -> bool:
        """A question can wait for ever, so it neither holds up a shut-down nor follows a signal."""
        if self.sequence.stage is Stage.ASKING:
            return confirm(request)
        if exits.leaving():
            on_its_way = sys.exception()
            if isinstance(on_its_way, (KeyboardInterrupt, SystemExit)):
                raise on_its_way
            return False
        try:
            self._turn_is_lent = True
            agreed = confirm(request)
        finally:
            with self._ending:
                self._turn_is_lent = False
        self.refuse_if_closing()
        return agreed

    def close(self) -> None:
        self.end()

    def end(self, *, on_request: bool = False) -> list[str]:
        """Shut down and let go. Returns what was done, or raises NotSafeError."""
        cause = None if on_request else sys.exception()
        sequence = self.sequence
        with ExitStack() as last:
            with exits.signals_held() as signals:
                self.closing = True
                if not self._take_over(last):
                    return self._repeat_verdict()
                # With no sign of life, a bench is not declared unsafe for a device's absence.
                was_live = bool(self.left_live) or self._devices.found_powered
                liable = on_request or was_live or sequence.stage is not Stage.AS_FOUND
                last.callback(self._release)
                if not self.has_bench:
                    return []
                sequence.stop()
                attended = liable and not (cause or signals or exits.leaving())
                ask = attended and bool(sequence.by_hand) and (on_request or self._devices.supply)
                if not ask:
                    verdict = self._finish(cause, liable=liable, on_request=on_request)
            if ask:
                try:
                    sequence.ask_operator()
                finally:  # Ctrl-C at the question is no reason to leave the bench unrecorded
                    with exits.signals_held() as signals:
                        verdict = self._finish(cause, liable=liable, on_request=on_request)
                    if verdict:
                        raise verdict
        if verdict:
            raise verdict
        if signals and not cause:
            signal.raise_signal(signals[0])
        return sequence.done

    def _take_over(self, held: ExitStack) -> bool:
        """Wait for the other threads. False if one of them has seen to the shut-down."""
        while not self._ending.acquire(timeout=_LOOK_AGAIN):
            if exits.leaving() and self.sequence.stage is Stage.ASKING:
                return False  # all that can be done without the operator is done
        held.callback(self._ending.release)
        if self._ended:
            return False
        while not self._turn_is_lent:
            if self._turn.acquire(timeout=_LOOK_AGAIN):
                held.callback(self._turn.release)
                break
        held.enter_context(self.metering)
        self._ended = True
        return True

    def _repeat_verdict(self) -> list[str]:
        """The thread that opened the bench must hear of a shut-down that failed in another."""
        if self._for_opener and threading.current_thread() is self.opener:
            verdict, self._for_opener = self._for_opener, None
            raise verdict
        return []

    def _finish(
        self, cause: BaseException | None, *, liable: bool, on_request: bool
    ) -> NotSafeError | None:
        sequence = self.sequence
        sequence.cut_power()
        problems, by_hand = list(sequence.problems), sequence.by_hand
        if not (problems or by_hand):
            self._record.clear()
            return None
        if not (liable or sequence.write_failed):
            return None  # the error of the failed opening names the device
        if by_hand:
            settings = " and ".join(f"{bias.name} to {bias.config.safe:g} V" for bias in by_hand)
            problems.append(f"set {settings} by hand before the chip loses power")
        self._record.write("; ".join(problems))
        if not (sequence.problems or sequence.tripped or on_request):
            _log.warning(f"{problems[0]}; `chiphost safe` does the rest")
            return None
        first = f"{str(cause).rstrip('.')}. " if isinstance(cause, ChiphostError) else ""
        verdict = NotSafeError(f"{first}The bench is NOT safe: {'; '.join(problems)}")
        if threading.current_thread() is not self.opener:
            self._for_opener = verdict
        return verdict

    def _release(self) -> None:
        with exits.signals_held(), self.resources:
            self._link.close()
            self._devices.close()
        exits.unwatch(self)
