"""This is the command line. Commands import their jobs only when they run, so --help is instant."""

import atexit
import gc
import logging
import os
import re
import signal
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import streamid
from streamid import InputError, StreamidError, __version__
from streamid.cli import secrets, settings_file
from streamid.cli.text import NoticeHandler, complain, interactive

_OFFLINE = {"train", "evaluate", "channels", "similar", "describe"}
_WITH_STORE = {"enroll", "login", "watch", "identify", "session", "serve", "users", "doctor"}
_ONLY_PRINT = {"-h", "--help", "--consent-template", "--words-template"}
_NAMED = {"enroll", "login", "watch", "record"}
_HEADBAND = re.compile(r":|^([0-9a-f]+-){4}|^muses?-[0-9a-f]{4}$", re.I)

_MODULES = (
    "live",
    "demo",
    "session",
    "signals",
    "describe",
    "training",
    "rankings",
    "users",
    "events",
)
_JOBS = {
    "Try it": ("demo", "serve", "doctor"),
    "Log in": ("enroll", "login", "watch", "status", "identify"),
    "Headsets and recordings": ("headbands", "streams", "check", "record", "replay", "info"),
    "People": ("session", "users"),
    "Research": ("describe", "train", "evaluate", "channels", "similar", "events"),
}


class Commands(TyperGroup):
    """This group lists its commands by job, each with the whole first paragraph of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by job. A group within the program lists them plainly."""
        jobs = {"Commands": tuple(self.commands)} if ctx.parent else _JOBS
        width = max(map(len, self.commands))
        for job, names in jobs.items():
            summaries = [(self.commands[name].help or "").split("\n\n")[0] for name in names]
            with formatter.section(job):
                rows = zip((name.ljust(width) for name in names), summaries, strict=True)
                formatter.write_dl(list(rows))


def application(wanted: str = "") -> typer.Typer:
    """Return every command, or if one is `wanted`, that alone, since building all takes 50 ms."""
    app = typer.Typer(
        help="Log in with your brainwaves. Start with `streamid demo`.",
        cls=Commands,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_before)
    for name in _MODULES:
        module = import_module(f"{__name__}.{name}").app
        if name in ("users", "events"):
            app.add_typer(module, name=name, cls=Commands)
        elif own := [
            c for c in module.registered_commands if (c.name or c.callback.__name__) == wanted
        ]:
            app.registered_commands = own
            break
        else:
            app.registered_commands += module.registered_commands
    return app


def _before(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand != "status":  # which PAM may run as root, so it only reads
        streamid.remove_unfinished_files()
    if context.invoked_subcommand not in _OFFLINE:
        # Live matrices are small; a second BLAS thread would only spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    only_prints = _ONLY_PRINT.intersection(sys.argv) or sys.argv[1:] == ["users"]
    if context.invoked_subcommand in _WITH_STORE and interactive() and not only_prints:
        streamid.unlock_store(secrets.store_passphrase)  # now, before a live view has the terminal


def with_muse_address(arguments: list[str]) -> list[str]:
    """Give a bare --muse an empty value, since Typer has no options with optional values."""
    if "--muse" not in arguments:
        return arguments
    at = arguments.index("--muse") + 1
    following = arguments[at] if at < len(arguments) else "-"
    name_is_due = arguments[0] in _NAMED and arguments[1].startswith("-")
    is_a_name = name_is_due and not _HEADBAND.search(following)
    return (
        [*arguments[:at], "", *arguments[at:]] if following[:1] == "-" or is_a_name else arguments
    )


def checked_settings() -> tuple[settings_file.Table, Any]:
    """Return what the settings file holds and, if it holds anything, the argument parser."""
    if not (settings := settings_file.read_settings()):
        return {}, None
    program = typer.main.get_command(application())
    settings_file.check_settings(settings, program)
    return settings, program


def _defaults(arguments: list[str]) -> settings_file.Table:
    """Return the settings file's defaults. The demo and the help never read that file."""
    if arguments[:1] in ([], ["demo"]) or {"-h", "--help", "--version"}.intersection(arguments):
        return {}
    try:
        settings, program = checked_settings()
    except InputError:
        if arguments[0] == "doctor":  # which reports it as one of its findings
            return {}
        raise
    return settings_file.default_map(settings, program, arguments) if settings else {}


def main() -> None:
    """Run one command, and turn a failure into one sentence and its exit code."""
    gc.set_threshold(50_000)  # imports make many objects, and no garbage
    atexit.register(gc.freeze)  # nor is there any need to look for some on the way out
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            # Into a file or a pipe, Windows would write a code page that lacks most names.
            piped = sys.platform == "win32" and not stream.isatty()
            utf8 = piped and not os.environ.get("PYTHONIOENCODING")
            reconfigure(encoding="utf-8" if utf8 else None, errors="backslashreplace")
    logging.getLogger("streamid").addHandler(NoticeHandler())
    logging.getLogger("streamid").propagate = False
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # also when started in the background
        if number := getattr(signal, name, None):
            signal.signal(number, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # by nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    try:
        arguments = with_muse_address(sys.argv[1:])
        defaults = _defaults(arguments)
        application(*arguments[:1])(arguments, prog_name="streamid", default_map=defaults)
    except StreamidError as error:
        complain(str(error))
        sys.exit(error.exit_code)
    except MemoryError:
        complain(
            "This computer ran out of memory. Close other programs, or use a shorter recording."
        )
        sys.exit(StreamidError.exit_code)
    except Exception as error:
        if os.environ.get("STREAMID_DEBUG"):
            raise
        complain(f"Unexpected {type(error).__name__}: {error}. STREAMID_DEBUG=1 shows where.")
        sys.exit(StreamidError.exit_code)
