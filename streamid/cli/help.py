"""The list of commands in --help: grouped by job, and with no line cut short."""

from typing import Any

from typer.core import TyperGroup

_JOBS = {
    "Try it": ("demo", "serve", "doctor"),
    "Log in": ("enroll", "login", "watch", "status", "identify"),
    "Headsets and recordings": ("headbands", "streams", "check", "record", "replay", "info"),
    "People": ("session", "users"),
    "Research": ("describe", "train", "evaluate", "channels", "similar", "events"),
}


class Commands(TyperGroup):
    """A group whose commands are listed with the whole first paragraph of their help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands by job. A group within the program lists them plainly."""
        jobs = {"Commands": tuple(self.commands)} if ctx.parent else _JOBS
        width = max(map(len, self.commands))
        for job, names in jobs.items():
            summaries = [(self.commands[name].help or "").split("\n\n")[0] for name in names]
            with formatter.section(job):
                rows = zip((name.ljust(width) for name in names), summaries, strict=True)
                formatter.write_dl(list(rows))
