from .api.bench import (
    ChannelRank as ChannelRank,
    PersonChannels as PersonChannels,
    Similar as Similar,
    compare as compare,
    evaluate as evaluate,
    rank_channels as rank_channels,
    similar as similar,
)
from .api.checkup import Finding as Finding, doctor as doctor
from .api.connection import Connection as Connection, ConnectionState as ConnectionState
from .api.corpora import describe as describe, enroll_corpus as enroll_corpus, train as train
from .api.demo import Simulator as Simulator
from .api.desk import (
    Desk as Desk,
    consent_template as consent_template,
    consent_text as consent_text,
    report as report,
)
from .api.events import (
    EventModelTrained as EventModelTrained,
    label_events as label_events,
    score_events as score_events,
    train_events as train_events,
)
from .api.gallery import (
    attempts as attempts,
    changes as changes,
    export_users as export_users,
    import_users as import_users,
    rebuild_templates as rebuild_templates,
    remove_user as remove_user,
    rename_user as rename_user,
    set_pin as set_pin,
    users as users,
)
from .api.live import (
    check_login as check_login,
    embed as embed,
    enroll as enroll,
    identify as identify,
    login as login,
)
from .api.presence import watch as watch
from .api.privacy import (
    copies_outside as copies_outside,
    decrypt_store as decrypt_store,
    encrypt_store as encrypt_store,
    export_readable as export_readable,
    leftovers as leftovers,
    readable_data as readable_data,
    receipts as receipts,
    removal_warnings as removal_warnings,
    remove_everybody as remove_everybody,
    remove_leftovers as remove_leftovers,
    remove_users as remove_users,
    store_is_encrypted as store_is_encrypted,
    stored_names as stored_names,
    unlock_store as unlock_store,
)
from .api.replay import Replay as Replay
from .api.signals import (
    Info as Info,
    Saved as Saved,
    StreamInfo as StreamInfo,
    check as check,
    folder_info as folder_info,
    info as info,
    record as record,
    streams as streams,
)
from .api.sources import live_source as live_source
from .corpus.summaries import CorpusSummary as CorpusSummary
from .errors import (
    CancelledError as CancelledError,
    InputError as InputError,
    LockedOutError as LockedOutError,
    NoSignalError as NoSignalError,
    StreamidError as StreamidError,
)
from .evaluation.results import Evaluation as Evaluation
from .events.labelling import Label as Label
from .events.scoring import Confusion as Confusion
from .io.board import Board as Board
from .io.device import Device as Device
from .io.lsl.decisions import DecisionStream as DecisionStream
from .io.lsl.stream import Stream as Stream
from .io.memory import Feed as Feed, Samples as Samples
from .io.muse.source import Headband as Headband, Muse as Muse, headbands as headbands
from .io.osc.source import Osc as Osc
from .io.sources import Files as Files
from .io.tables import spreadsheet_csv as spreadsheet_csv
from .live.enrol.protocols import (
    Protocol as Protocol,
    Step as Step,
    load_protocol as load_protocol,
    protocols as protocols,
)
from .live.enrol.visitor_words import VisitorWords as VisitorWords, words_template as words_template
from .live.login.request import Factors as Factors, LoginRequest as LoginRequest
from .live.markers import MarkerEvent as MarkerEvent
from .messages import (
    ChunkScore as ChunkScore,
    Contact as Contact,
    Cue as Cue,
    Enrolment as Enrolment,
    Event as Event,
    Explanation as Explanation,
    JobProgress as JobProgress,
    PinNeeded as PinNeeded,
    PinWait as PinWait,
    PinWithdrawn as PinWithdrawn,
    Presence as Presence,
    Progress as Progress,
    Result as Result,
    WatchPhase as WatchPhase,
)
from .model.summary import ModelSummary as ModelSummary
from .store.attempts import Attempt as Attempt, Change as Change
from .store.erasure import Receipt as Receipt
from .store.leases import Status as Status, status as status
from .store.people import Consent as Consent, Sitting as Sitting, User as User
from .store.totals import DayTotals as DayTotals
from .store.unfinished import remove_unfinished_files as remove_unfinished_files
from .store.visits import Visit as Visit
from .training.jobs import Trained as Trained

__version__: str
