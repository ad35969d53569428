from dataclasses import replace

import numpy as np
from hypothesis import given, strategies as st

from streamid.dsp.chunks import Chunker, Headset, cut
from streamid.dsp.features.cross_spectra import CrossSpectra
from streamid.dsp.features.framewise import Cepstra, Coherence, Psd, Welch
from streamid.recording import Block
from tests.helpers import A, sitting, without

FEATURES = [Psd(), CrossSpectra(), Welch(), Coherence(), Cepstra(((0, 1), (2, 2)))]


@given(
    st.lists(st.integers(1, 900), min_size=1, max_size=6), st.sets(st.integers(1, 200), max_size=6)
)
def test_chunks_do_not_depend_on_block_sizes(sizes, lost_packets):
    recording = without(sitting(A, 12), np.isin(np.arange(3072) // 12, list(lost_packets)))
    chunker, chunks, at = Chunker(recording.header, Headset(), FEATURES, 5), [], 0
    while at < len(recording.times):
        size = sizes[at % len(sizes)]
        chunks += chunker.push(
            Block(recording.samples[at : at + size], recording.times[at : at + size])
        )
        at += size
    for found, expected in zip(
        chunks + chunker.finish(), cut(recording, Headset(), FEATURES, 5), strict=True
    ):
        assert (found.start_s, found.end_s) == (expected.start_s, expected.end_s)
        for ours, theirs in zip(found.stats, expected.stats, strict=True):
            np.testing.assert_allclose(ours.sums, theirs.sums, rtol=1e-6, atol=1e-6)
            np.testing.assert_allclose(ours.rows, theirs.rows, atol=1e-4)


def test_a_long_gap_is_a_break():
    recording = replace(sitting(A), times=sitting(A).times + 100 * (sitting(A).times > 10))
    chunks = cut(recording, Headset(), [], 15)
    assert [(c.whole, c.after_break) for c in chunks] == [
        (False, False),
        (True, True),
        (False, False),
    ]
