"""Watch the pace of a running signal, and skip the stretches in which too much of it is lost."""

import logging
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamid.errors import LostSamplesError
from streamid.io.checks import pace
from streamid.recording import Array, Block, Header

log = logging.getLogger(__name__)

_LONGEST_SKIP_S = 30  # of samples; a wearer who turns away is back sooner


class PaceWatch:
    """This judges the pace of a running signal.

    It judges after each of the first seconds, before any decision is made, and later after every
    fourth.

    The result does not depend on how the samples were cut into blocks. Without `skips_losses`,
    loss goes to `on_fault` like any other fault.
    """

    def __init__(
        self,
        header: Header,
        columns: list[int],
        on_fault: Callable[[str], None],
        skips_losses: bool,
    ) -> None:
        self._header = header
        self._columns = columns
        self._on_fault = on_fault
        self._skips_losses = skips_losses
        self._second = round(header.rate_hz)
        self._recent: list[Block] = []
        self._received = 0
        self._due_s = pace.LEAST_S
        self._loss: str | None = None  # its cause, while samples are being skipped
        self._clean_from_s = self._skipping_from_s = self._skipped_s = 0
        self._told_of_clock = False

    def passing(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield the blocks, less what is skipped. Raises LostSamplesError if the loss goes on."""
        for block in blocks:
            while len(block.times) >= (room := self._due_s * self._second - self._received):
                part = Block(block.samples[:room], block.times[:room])
                block = Block(block.samples[room:], block.times[room:])
                is_passed = self._take(part)
                self._judge()
                if is_passed:
                    yield part
            if len(block.times) and self._take(block):
                yield block
        mostly_lost = 2 * self._skipped_s >= self._received // self._second - pace.LEAST_S
        if self._loss and mostly_lost:
            raise self._refusal()

    def _take(self, block: Block) -> bool:
        """Remember a block, and say whether it may be passed on."""
        self._recent.append(block)
        self._received += len(block.times)
        return self._loss is None

    def _judge(self) -> None:
        """Look at the latest seconds. During a loss, only the very latest can show its end."""
        samples, times = Block.joined(self._recent)
        seconds = (
            pace.LEAST_S if self._loss else min(pace.WINDOW_S, self._due_s - self._clean_from_s)
        )
        window = slice(-seconds * self._second, None)
        self._recent = [Block(samples[window], times[window])]
        with np.errstate(invalid="ignore", over="ignore"):  # a wild sample can be infinite
            cause = pace.fault(samples[window, self._columns], times[window], self._header.rate_hz)
        if self._loss:
            self._go_on_skipping(cause)
        elif cause and self._skips_losses and cause.startswith(pace.LOSS):
            self._loss, self._skipping_from_s = cause, self._due_s
            log.warning(
                "%s is losing many samples, so this stretch is skipped. Move closer to the "
                "computer.",
                self._header.name,
            )
        elif cause:
            self._on_fault(cause)
        self._note_clock(times[window])
        self._due_s += 1 if self._loss or self._due_s < 4 else 4

    def _go_on_skipping(self, cause: str | None) -> None:
        """Go on skipping the signal.

        A skip lasts long enough to count as a break, so a login drops its evidence.
        """
        self._skipped_s += 1
        skipped_s = self._due_s - self._skipping_from_s
        if cause is None and skipped_s >= pace.LEAST_S:
            self._loss, self._clean_from_s = None, self._due_s - pace.LEAST_S
        elif skipped_s >= _LONGEST_SKIP_S:
            raise self._refusal()

    def _refusal(self) -> LostSamplesError:
        return LostSamplesError(f"{self._header.name} cannot be used: {self._loss}.")

    def _note_clock(self, times: Array) -> None:
        if not self._told_of_clock and pace.stands_still(times, self._header.rate_hz):
            self._told_of_clock = True
            log.warning(
                "The timestamps of %s hardly advance, so lost samples cannot be noticed; "
                "counting samples at %g Hz.", self._header.name, self._header.rate_hz,
            )  # fmt: skip
