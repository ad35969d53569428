"""These limits on input lie well above real use, and refuse nonsense before it costs time."""

MAX_CHANNELS = 1024
MAX_RATE_HZ = 20_000.0
MIN_RATE_HZ = 100.0  # the features reach 42 Hz
MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_MODEL_BYTES = 2**30
MAX_NAME_LENGTH = 100
MAX_PROTOCOL_TEXT = 2000  # characters of one title, cue or instruction
MAX_PROTOCOL_STEPS = 4000
MIN_PIN_LENGTH, MAX_PIN_LENGTH = 6, 128
MIN_PASSPHRASE_LENGTH = 10  # at a prompt; a script gets a warning
MAX_SITTING_BYTES = 900 * 10**6  # SQLite holds at most 1 GB in one value

GAP_S = 0.025  # the shortest that shows through any jitter: half a Muse packet
BREAK_S = 2.0  # a gap long enough for a headband to start changing heads
STALL_S = 3.0  # without a sample, after which a stream counts as lost
LEASE_S = 3.0  # for which fresh signal keeps a wearer signed in

MIN_CHUNK_S = 5.0
MAX_CHUNK_S = 60.0
MIN_ENROLMENT_S = 20.0
MAX_ENROLMENT_S = 3600.0
