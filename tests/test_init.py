import streamid

FIRST_RELEASE = """ChunkScore Enrolment Evaluation Event Files Info InputError LockedOutError Muse
NoSignalError Result Sitting Stream StreamidError User enroll evaluate export_users identify
import_users info login remove_user rename_user train users"""


def test_every_public_name_exists_and_is_documented():
    assert set(FIRST_RELEASE.split()) <= set(streamid.__all__)
    for name in streamid.__all__:
        public = getattr(streamid, name)
        assert callable(public) and not public.__doc__.startswith(f"{name}("), name


def test_every_kind_of_event_is_public():
    public = {getattr(streamid, name) for name in streamid.__all__}
    assert set(streamid.Event.__subclasses__()) <= public
