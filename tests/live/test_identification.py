import gc
import tracemalloc

import streamid
from streamid.io.lsl.outlet import replayed
from streamid.io.sources import Segment
from tests.helpers import (  # fmt: skip
    A,
    sitting,
)


def test_memory_does_not_grow_with_the_signal(enrolled):
    class Endless:
        live = reconnects = True

        def segments(self):
            yield Segment(sitting(A).header, replayed(sitting(A, 60), speed=100, lap_s=60.1))

    def in_use():
        gc.collect()  # which empties Python's free lists too
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    held = [in_use() for _ in streamid.identify(Endless(), seconds=600)]
    tracemalloc.stop()
    assert max(held[20:]) < 1.02 * max(held[8:20])
