"""The jobs behind both the command line and the Python API."""

from streamid.api.checkup import Finding, doctor
from streamid.api.gallery import export_users, import_users, remove_user, rename_user, users
from streamid.api.live import Info, enroll, identify, info, login
from streamid.api.offline import evaluate, train
from streamid.engine.messages import ChunkScore, Enrolment, Result
from streamid.evaluation.results import Evaluation
from streamid.event import Event
from streamid.io.muse.source import Headband, Muse, headbands
from streamid.io.sources import Files
from streamid.io.stream import Stream
from streamid.store.people import Sitting, User

__all__ = [
    "ChunkScore",
    "Enrolment",
    "Evaluation",
    "Event",
    "Files",
    "Finding",
    "Headband",
    "Info",
    "Muse",
    "Result",
    "Sitting",
    "Stream",
    "User",
    "doctor",
    "enroll",
    "evaluate",
    "export_users",
    "headbands",
    "identify",
    "import_users",
    "info",
    "login",
    "remove_user",
    "rename_user",
    "train",
    "users",
]  # fmt: skip
