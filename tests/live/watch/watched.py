"""Run a real `streamid watch` process, whose commands write to a log."""

import json
import subprocess
import threading

from tests.helpers import COMMAND, eventually


class Watched:
    def __init__(self, folder, *arguments, command=COMMAND, commands=True, **options):
        self.events, self._log = [], folder / "log"
        if commands:  # an option among the arguments outranks these
            arguments = ("--on-unlock", "echo in>> log", "--on-lock", "echo out>> log", *arguments)
        words = [*command, "watch", *map(str, arguments), "--json"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(words, cwd=folder, text=True, **pipes, **options)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        self.process.stdin.close()

    def _read(self):
        with self.process.stdout as lines:
            self.events.extend(map(json.loads, lines))

    def seen(self, event, **values):
        wanted = ({"event": event} | values).items()
        return [each for each in list(self.events) if wanted <= each.items()]

    def wait_for(self, event, count=1, **values):
        eventually(lambda: len(self.seen(event, **values)) >= count)
        return self.seen(event, **values)[count - 1]

    def type(self, line):
        print(line, file=self.process.stdin, flush=True)

    @property
    def log(self):
        return self._log.read_text().split() if self._log.exists() else []
