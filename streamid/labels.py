"""Match channel labels however apps spell them, and say where on the head each one is."""

import re
from collections.abc import Sequence

_POSITION = re.compile(r"(FP|AFP|AFF|AF|FFC|FFT|FCC|FTT|FC|FT|CCP|TTP|CPP|TPP|CP|TP|PPO|POO|PO|OI"
                       r"|[NFCTPOIAM])(Z|\d{1,2}H?)")  # fmt: skip
_NOT_EEG = re.compile(
    r".*(AUX|TIME|COUNTER|INTERPOL|MARKER|STATUS|TRIG|STI|ACC|GYRO|PPG|E[CKMO]G|DRL|BATT|VREF).*"
    r"|(EVENT|EPOCH|GSR|EDA|RESP|PLET|TEMP|ERG\d|SPO2|SAO2|PULSE|PHOTIC|OPTIC|CQ_|TRG).*"
)
# How makers number electrodes that have no 10-05 name, as in B17, LL3, 2RB, E129 and Ch5.
_NUMBERED = re.compile(r"(EEG|CH|CHAN|CHANNEL|[A-Z]{1,2})?[ _-]?\d+[A-Z]{0,2}")
_SIDE_INPUT = re.compile(r"(DC|EX|BP|X)[ _-]?\d+")
_OTHER_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "LM": "M1", "RM": "M2"}
_MUSE = {
    "TP9": "behind your left ear",
    "AF7": "on your left forehead",
    "AF8": "on your right forehead",
    "TP10": "behind your right ear",
}
# By the letters of a 10-20 label. Odd numbers are on the left, and z is the midline.
_REGIONS = {
    "Fp": "forehead", "AF": "forehead", "F": "front", "FC": "front", "FT": "temple", "C": "top",
    "CP": "top", "T": "side", "TP": "side", "P": "back", "PO": "back", "O": "back",
}  # fmt: skip


def normalise(label: str) -> str:
    """Return one spelling per channel: 'EEG FP1-REF' and 'Fp1.' are Fp1; 'eeg-ch1' is EEG1."""
    text = label.strip(" .\t\0").upper()
    if numbered := re.fullmatch(r"EEG[ _-]*(?:CH)?0*(\d+)", text):
        return f"EEG{numbered[1]}"
    text = re.sub(r"^(EEG|RAW)[ _:.-]*(?=.)|[ _-]+(REF|LE|AVG)$|\s*[(\[].V[)\]]$", "", text)
    if (noted := re.fullmatch(r"(\w+)\s*[(\[].*[)\]]", text)) and _POSITION.fullmatch(noted[1]):
        text = noted[1]
    text = _OTHER_NAMES.get(text, text)
    if _POSITION.fullmatch(text):
        return text.replace("FP", "Fp").replace("Z", "z").replace("H", "h")
    return text


def is_position(label: str) -> bool:
    """Return whether a normalised label is a 10-05 electrode name."""
    return _POSITION.fullmatch(label.upper()) is not None


def names_other_input(label: str) -> bool:
    """Return whether a label is that of a trigger, a clock or another sensor."""
    name = normalise(label)
    return not is_position(name) and bool(_NOT_EEG.fullmatch(name))


def eeg_labels(labels: Sequence[str]) -> tuple[str, ...]:
    """Return the normalised labels that stand for EEG electrodes.

    Beside 10-05 names, only numbered electrodes count: a word there names some other input.
    """
    names = [name for name in dict.fromkeys(map(normalise, labels)) if name]
    names = [name for name in names if not names_other_input(name)]
    if not any(map(is_position, names)):
        return tuple(names)
    return tuple(name for name in names if is_position(name) or _is_numbered(name))


def _is_numbered(name: str) -> bool:
    return bool(_NUMBERED.fullmatch(name)) and not _SIDE_INPUT.fullmatch(name)


def listed(texts: Sequence[str], between: str = ", ") -> str:
    """Return the first ten labels or names as one text, with how many more there are."""
    first = between.join(texts[:10])
    return f"{first} and {len(texts) - 10} more" if len(texts) > 10 else first


def place(label: str) -> str:
    """Return a label's place, such as "behind your left ear". It is empty if there is none."""
    if label in _MUSE:
        return _MUSE[label]
    match = re.fullmatch(r"([A-Za-z]+?)(z|\d+)", label)
    if not match or match[1] not in _REGIONS:
        return ""
    region = _REGIONS[match[1]]
    side = "" if match[2] == "z" else "left " if int(match[2]) % 2 else "right "
    if region in ("forehead", "temple"):
        return f"on your {side}{region}"
    return f"at the {side}{region} of your head"


def sensor(label: str) -> str:
    """Name a sensor, as in "the sensor behind your left ear (TP9)"."""
    where = place(label)
    return f"the sensor {where} ({label})" if where else f"sensor {label}"
