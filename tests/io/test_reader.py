"""Test the thread that reads a live source."""

from contextlib import closing
from itertools import islice

import streamid
from streamid.io.reader import SourceReader
from tests.helpers import A, eventually, sitting


def test_the_backlog_ends_although_the_signal_comes_faster_than_it_is_read():
    recording = sitting(A)
    seconds = iter(recording.blocks(256))
    feed = streamid.Feed(256, recording.header.labels)

    def send_a_second():
        waiting = reader._items.qsize()
        feed.push(next(seconds).samples)
        eventually(lambda: reader._items.qsize() > waiting)

    with closing(SourceReader(feed, None)) as reader:
        feed.push(next(seconds).samples)
        blocks = next(reader.segments()).blocks
        next(blocks)
        for _ in range(3):
            send_a_second()
        reader.stop_after_backlog()
        samples_read = 0
        for block in islice(blocks, 10):
            samples_read += len(block.samples)
            send_a_second()
    assert samples_read == 3 * 256
