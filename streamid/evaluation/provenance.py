"""What an evaluation was made from."""

import hashlib
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from streamid import __version__
from streamid.corpus.people import Person
from streamid.evaluation.metrics import SEED
from streamid.model.bundle import Model
from streamid.model.file import model_digest


def provenance(tested: Iterable[Person], models: Sequence[Model] = ()) -> dict[str, Any]:
    """Return what an evaluation was made from.

    Digests are of the signal alone, so a moved corpus keeps its own.
    """
    program = Path(sys.argv[0])
    name = program.parent.name if program.name == "__main__.py" else program.name
    recordings = sorted({segment.digest for person in tested for segment in person.segments})
    background = {digest for model in models for digest in model.about.get("recordings", ())}
    return {
        "version": __version__,
        "command": shlex.join([name, *sys.argv[1:]]),
        "models": list(map(model_digest, models)),
        "data": _combined(recordings),
        "background": _combined(sorted(background)) if background else None,
        "recordings": recordings,
        "seed": SEED,
    }


def _combined(digests: Sequence[str]) -> str:
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]
