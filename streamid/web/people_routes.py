"""These routes of the local API deal with people, the store and the desk."""

import io
import zipfile
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import Response

import streamid
from streamid.web.bodies import Admit, DeskPin, Encrypt, Erase, Named, NewPin, Remove, Rename
from streamid.web.service import HeadsetService


def people(router: APIRouter, service: HeadsetService) -> None:
    """Add the routes about who is enrolled."""
    home = service.settings.home

    @router.get("/users")
    def users() -> list[dict[str, Any]]:
        """List everybody who is enrolled, with their sittings."""
        return [asdict(user) | {"days": user.days} for user in streamid.users(home=home)]

    @router.post("/users/rename")
    def rename(body: Rename) -> list[dict[str, Any]]:
        """Change a name."""
        streamid.rename_user(body.name, body.new_name, home=home)
        service.forget(body.name)
        return users()

    @router.post("/users/pin")
    def set_pin(body: NewPin) -> list[dict[str, Any]]:
        """Set a PIN of six or more characters, or take it away."""
        streamid.set_pin(body.name, body.pin, home=home)
        service.announce(people_changed=True)
        return users()

    @router.post("/users/remove")
    def remove(body: Remove) -> list[dict[str, Any]]:
        """Erase a person, or some of their sittings."""
        streamid.remove_user(
            body.name, sittings=body.sittings, delete_copies=body.delete_copies, home=home
        )
        if body.sittings is None:
            service.forget(body.name)
        service.announce(people_changed=True)
        return users()

    @router.get("/attempts")
    def attempts(last: Annotated[int, Query(ge=1, le=10_000)] = 20) -> list[dict[str, Any]]:
        """Return the audit log, newest first."""
        return [asdict(attempt) for attempt in streamid.attempts(last, home=home)]


def privacy(router: APIRouter, service: HeadsetService) -> None:
    """Add the routes for encrypting, erasing, and a person's own data."""
    home = service.settings.home

    @router.get("/store")
    def store() -> dict[str, Any]:
        """Say whether the store is encrypted."""
        return {"encrypted": streamid.store_is_encrypted(home=home)}

    @router.post("/store/encrypt")
    def encrypt(body: Encrypt) -> dict[str, Any]:
        """Encrypt the store in place."""
        streamid.encrypt_store(body.passphrase, home=home)
        service.announce(people_changed=True)
        return store()

    @router.post("/users/copies")
    def copies(body: Erase) -> list[str]:
        """List the files outside the store that streamid wrote of only these people."""
        names = None if body.names == "all" else body.names
        return [str(path) for path in streamid.copies_outside(names, home=home)]

    @router.post("/users/erase/warnings")
    def erasure_warnings(body: Erase) -> list[str]:
        """Say what erasing these people would mean for the others."""
        return [] if body.names == "all" else streamid.removal_warnings(body.names, home=home)

    @router.get("/erasures")
    def erasures() -> dict[str, Any]:
        """List the receipts and the files that hold erased data, and say if any name is stored."""
        return {
            "receipts": [receipt.as_json() for receipt in streamid.receipts(home=home)],
            "leftovers": [str(path) for path in streamid.leftovers(home=home)],
            "has_names": bool(streamid.stored_names(home=home)),
        }

    @router.get("/receipts.csv", response_class=Response)
    def receipts_as_csv() -> Response:
        """Return every receipt as CSV. Receipts name nobody."""
        titles = ("number", "date", "reason", "people", "sittings", "files_deleted", "files_left")
        receipts = streamid.receipts(home=home)
        rows = [[getattr(receipt, title) for title in titles] for receipt in receipts]
        return Response(streamid.spreadsheet_csv([titles, *rows]), media_type="text/csv")

    @router.post("/leftovers/erase")
    def erase_leftovers() -> dict[str, Any]:
        """Delete the files that hold only erased data. The answer is a receipt."""
        receipt = streamid.remove_leftovers(home=home)
        service.announce(people_changed=True)
        return receipt.as_json()

    @router.post("/users/erase")
    def erase(body: Erase) -> dict[str, Any]:
        """Erase people, or everybody and the logs. The answer is a receipt."""
        if body.names == "all":
            service.cancel()
            receipt = streamid.remove_everybody(delete_copies=body.delete_copies, home=home)
        else:
            receipt = streamid.remove_users(body.names, delete_copies=body.delete_copies, home=home)
        if body.withdrew:
            service.desk.count_withdrawal()
        for name in receipt.names:
            service.forget(name)
        service.announce(people_changed=True)
        return receipt.as_json()

    @router.post("/users/data.zip", response_class=Response)
    def data(body: Named) -> Response:
        """Return what is stored about one person, as a zip of EDF files and a page."""
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
            for name, file in streamid.readable_data(body.name, home=home).items():
                bundle.writestr(name, file)
        return Response(content.getvalue(), media_type="application/zip")


def desk(router: APIRouter, service: HeadsetService) -> None:
    """Add the routes of the enrolment desk."""

    @router.get("/desk")
    def visits() -> list[dict[str, Any]]:
        """List who came to the enrolment desk, and how it went."""
        return [visit.as_json() for visit in service.desk.visits()]

    @router.get("/desk.csv", response_class=Response)
    def visits_as_csv() -> Response:
        """Return the desk's list of visits as CSV."""
        return Response(streamid.Visit.csv(service.desk.visits()), media_type="text/csv")

    @router.get("/report")
    def report() -> list[dict[str, Any]]:
        """Return each day's totals of visitors. They name nobody, and outlast erasing."""
        return [day.as_json() for day in streamid.report(home=service.settings.home)]

    @router.get("/words")
    def words() -> list[dict[str, Any]]:
        """List the organiser's own words for visitors, each with the English that it replaces."""
        return [phrase._asdict() for phrase in service.desk.words.phrases]

    @router.post("/desk/decline")
    def decline() -> list[dict[str, Any]]:
        """Count a visitor who did not agree. The answer is the totals."""
        service.desk.count_refusal()
        service.announce(people_changed=True)
        return report()

    @router.post("/desk/admit")
    def admit(body: Admit) -> dict[str, Any]:
        """Refuse a name that is taken, unless it is the same person, with their PIN if any."""
        service.desk.admit(body.name, same_person=bool(body.same_person), pin=body.pin)
        return service.state()

    @router.post("/desk/pin")
    def set_pin(body: DeskPin) -> dict[str, Any]:
        """Set a visitor's PIN. To change one takes the old one."""
        service.desk.set_pin(body.name, body.new_pin, pin=body.pin)
        service.announce(people_changed=True)
        return service.state()

    @router.post("/desk/withdraw")
    def withdraw(body: Named) -> list[dict[str, Any]]:
        """Stop a visitor's enrolment, and keep not even their name."""
        service.forget(body.name)
        service.desk.withdraw(body.name)
        service.announce(people_changed=True)
        return visits()

    @router.post("/desk/clear")
    def clear() -> list[dict[str, Any]]:
        """Begin a new list. Nobody is erased."""
        service.clear_desk()
        return visits()
