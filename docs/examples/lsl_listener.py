"""Follow `streamid watch --publish` from another program, with pylsl alone."""

import json

import pylsl

SILENCE_S = 5  # the state is repeated every 2 s, so silence means locked

(found,) = pylsl.resolve_byprop("name", "streamid")
inlet, signed_in = pylsl.StreamInlet(found), None
while True:
    sample, _ = inlet.pull_sample(timeout=SILENCE_S)
    event = json.loads(sample[0]) if sample else {"event": "presence", "identity": None}
    if event["event"] == "presence" and event["identity"] != signed_in:
        signed_in = event["identity"]
        print(f"unlocked for {signed_in}" if signed_in else "locked", flush=True)
