"""These are the bodies of the local API's requests. Their descriptions go into the OpenAPI file."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from streamid import LoginRequest

_PIN_FORMS = "Give the PIN, or true to be asked with a `pin_needed` event."


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Connect(_Body):
    """This request connects to a headset."""

    kind: Literal["stream", "muse", "osc", "board", "replay", "simulated"]
    target: str | int | None = Field(
        None, description="A stream's, Muse's or board's name, an OSC port, or a file's path."
    )
    channels: list[str] | None = Field(
        None, description="Names for a stream's unlabelled channels."
    )
    rate: float | None = Field(None, description="The rate of a source that states none.")
    speed: float = Field(
        1, ge=0.1, le=100, description="A replay runs this many times faster than real time."
    )
    resume: bool = Field(
        False, description="This is the same headset as before, so the running job goes on."
    )
    board_option: dict[str, str | int] | None = Field(
        None, description="These options are passed to BrainFlow."
    )

    def keywords(self) -> dict[str, Any]:
        """Return the keywords of `live_source`."""
        target: str | int | None = str(self.target or "")
        if self.kind == "stream":
            target = target or None
        elif self.kind == "osc" and str(target).isdecimal():
            target = int(str(target)[:6])
        shared = {"channels": self.channels, "rate": self.rate, "board_option": self.board_option}
        return {self.kind: target} | shared


class Named(_Body):
    """This request is about one person."""

    name: str


class Admit(Named):
    """This request says who stands at the desk."""

    same_person: bool | None = Field(
        None,
        description="If the name is enrolled already, this is the same person. Null means false "
        "at the desk, and true elsewhere.",
    )
    pin: str | None = Field(None, description="That person's PIN, if they have one.")


class DeskPin(Named):
    """This request sets a visitor's PIN."""

    new_pin: str
    pin: str | None = Field(None, description="The PIN that they have, if any.")


class Enrol(Admit):
    """This request enrols somebody."""

    consent: bool = Field(description="The wearer agrees that their EEG is stored.")
    research_copy: bool | None = Field(
        None,
        description="They also agree to the research copy that `--save` keeps. Null means false "
        "at the desk, and true elsewhere.",
    )
    protocol: str = "quick"
    desk: bool = Field(False, description="Put them on the desk's list.")
    await_contact: bool = Field(False, description="At the desk, begin once the contact is good.")


class _Decision(_Body):
    fmr: float | str = LoginRequest.fmr
    chunk: float = LoginRequest.chunk


class Identify(_Decision):
    """This request starts a running decision."""

    closed_set: bool = Field(False, description="Assume that the wearer is enrolled.")


class Login(_Decision):
    """This request starts one login."""

    name: str | None = Field(
        None, description="The person to log in as. With null, streamid finds who it is."
    )
    timeout: float = LoginRequest.timeout
    challenge: bool = Field(False, description="Ask for blinks, with `cue` events.")
    resume: bool = Field(False, description="Start afresh once a dropped stream is back.")
    desk: bool = Field(False, description="The test login of somebody on the desk's list.")
    or_pin: bool | str = Field(False, description=f"Fall back on the PIN. {_PIN_FORMS}")
    and_pin: bool | str = Field(False, description=f"Need the PIN too. {_PIN_FORMS}")
    pin_tries: int = Field(
        LoginRequest.pin_tries, description="The number of times that the PIN is asked for."
    )


class Answer(_Body):
    """This request answers a `pin_needed` event."""

    pin: str | None = Field(description="The PIN, or null if the wearer gives none.")


class NewPin(_Body):
    """This request sets somebody's PIN."""

    name: str
    pin: str | None = Field(description="The new PIN, or null to remove the PIN.")


class Rename(_Body):
    """This request changes a name."""

    name: str
    new_name: str


class Remove(_Body):
    """This request erases a person, or some of their sittings."""

    name: str
    sittings: list[int] | None = Field(
        None, description="Erase only these sittings. With null, the whole person is erased."
    )
    delete_copies: bool = Field(
        False, description="Also delete the files that hold nothing but the erased data."
    )


class Erase(_Body):
    """This request erases people, and is answered with a receipt."""

    names: list[str] | Literal["all"]
    delete_copies: bool = Field(False, description="Also delete what `/users/copies` lists.")
    withdrew: bool = Field(
        False, description="A visitor asked the desk for this, so it counts as a withdrawal."
    )


class Encrypt(_Body):
    """This request encrypts the store."""

    passphrase: str


class Wearer(_Body):
    """This request hands the simulated headband to somebody."""

    wearer: str | None
