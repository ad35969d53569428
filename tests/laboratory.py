"""Send streams as a laboratory's programs do: `laboratory.py eeg|task OPTIONS-AS-JSON`.

Each prints "ready". The EEG prints the Unix time of its first sample, and a task that of each
marker, so that a test knows their true places whatever the clocks say.
"""

import json
import sys
import time

import numpy as np
import pylsl

RATE_HZ, PACKET = 256, 8


def stamp(clock):
    return {"lsl": pylsl.local_clock(), "unix": time.time(), "own": 0.001}[clock]


def eeg(clock="lsl", trigger=False, runs=(30,)):
    channels = [(label, "volts", "EEG") for label in ("TP9", "AF7", "AF8", "TP10")]
    channels += [("TRIGGER", "none", "stim"), ("Timestamp", "seconds", "misc")] * trigger
    rng = np.random.default_rng(0)
    for seconds in runs:
        info = pylsl.StreamInfo("Amp", "EEG", len(channels), RATE_HZ, "double64", "amp")
        info.desc().append_child_value("manufacturer", "Example")
        parent = info.desc().append_child("channels")
        for facts in channels:
            channel = parent.append_child("channel")
            for tag, text in zip(("label", "unit", "type"), facts, strict=True):
                channel.append_child_value(tag, text)
        outlet = pylsl.StreamOutlet(info)
        print("ready", flush=True)
        outlet.wait_for_consumers(60)
        first, began = stamp(clock), time.time()
        print(began, flush=True)
        for at in range(0, seconds * RATE_HZ, PACKET):
            places = np.arange(at, at + PACKET)
            time.sleep(max(0, began + places[-1] / RATE_HZ - time.time()))
            others = [7 * (places % RATE_HZ == 200), 1.7e9 + places / RATE_HZ] * trigger
            samples = np.column_stack([rng.normal(0, 2e-5, (PACKET, 4)), *others])
            outlet.push_chunk(samples.tolist(), (first + places / RATE_HZ).tolist())
        del outlet
        time.sleep(1)


def task(scripts, clock="lsl", apart_s=0.5, then_s=2):
    print("ready", flush=True)
    sys.stdin.readline()
    origin = stamp(clock) - time.time()
    for labels in scripts:
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Task", "Markers", 1, 0, "string", "task"))
        outlet.wait_for_consumers(20)
        for label in labels:
            time.sleep(apart_s)
            now = time.time()
            outlet.push_sample([label.encode("cp1252")], origin + now)
            print(now, flush=True)
        time.sleep(then_s)
        del outlet
        time.sleep(0.3)


if __name__ == "__main__":
    {"eeg": eeg, "task": task}[sys.argv[1]](**json.loads(sys.argv[2]))
