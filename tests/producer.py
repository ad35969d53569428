"""Run an LSL outlet in a process of its own: `producer.py SIGNAL.npz SETTINGS_JSON`."""

import json
import sys
import time

import numpy as np

from streamid.io.lsl import liblsl


def produce(samples, times, name, labels, rate, unit="microvolts", kind="EEG", source_id="",
            speed=30, burst=12, clock=0.0, then="stall", form="float32"):  # fmt: skip
    pylsl = liblsl.library()
    info = pylsl.StreamInfo(name, kind, samples.shape[1], rate, form, source_id)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        if unit:
            channel.append_child_value("unit", unit)
    outlet = pylsl.StreamOutlet(info)
    print("ready", flush=True)
    outlet.wait_for_consumers(120)
    origin, started = clock or pylsl.local_clock(), time.monotonic()
    for at in range(0, len(times), burst):
        time.sleep(max(0, started + at / rate / speed - time.monotonic()))
        stamps = (origin + times[at : at + burst]).tolist()
        outlet.push_chunk(samples[at : at + burst].tolist(), stamps)
    print("sent", flush=True)
    time.sleep(120 if then == "stall" else 1)


if __name__ == "__main__":
    signal = np.load(sys.argv[1])
    produce(signal["samples"], signal["times"], **json.loads(sys.argv[2]))
