"""Runs the command. Clear inputs and secret keys go to it through a pipe, and never through a file."""

import contextlib
import json
import os
import queue
import re
import signal
import subprocess
import sys
import tarfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import IO, Any

from ._errors import KINDS, Error, InvalidError, Note
from ._progress import Bar

Json = dict[str, Any]
FilePath = str | os.PathLike[str]
Content = Sequence[bytes | memoryview]

_PACKAGE = Path(__file__).parent

# The command's remedies name its flags. These patterns, in their order, make arguments of them.
_REWORDINGS = (
    (r"--(missing|scheme) (skip|drop|ckks|bgv)\b", r'\1="\2"'),
    (r"--range (\S+)=([-+\w.]+):([-+\w.]*\w)", r'ranges={"\1": (\2, \3)}'),
    (r"--step (\S+)=([-+\w.]*\w)", r'steps={"\1": \2}'),
    (r"--plain (\w+)=FILE", r'plain={"\1": ...}'),
    (r"--model (\w+)=FILE[.a-z]*", r'models={"\1": ...}'),
    (r"--(range|step|model)\b", r"\1s="),
    (r"--(finish|calibrate)\b", r"\1=True"),
    (r"--(max|block|tls)-(rows|files|ca)\b", r"\1_\2="),
    (r"--(tolerance|gap|modulus|security|share|plain|backend|parties|threshold|missing|scheme)\b", r"\1="),
)


def executable() -> str:
    """The command in $RADIXFHE_COMMAND, or else the one that came with the package."""
    carried = _PACKAGE / "bin" / ("radixfhe.exe" if os.name == "nt" else "radixfhe")
    path = os.environ.get("RADIXFHE_COMMAND") or str(carried)
    if not os.path.isfile(path):
        raise Error(f"the command is not at {path}; install the package with pip, or set RADIXFHE_COMMAND to its path")
    return path


def warn(text: str) -> None:
    """Gives a note as a warning about the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and Path(frame.f_code.co_filename).parent == _PACKAGE:
        frame = frame.f_back
        level += 1
    warnings.warn(text, Note, stacklevel=level)


class Command:
    """One call of the command, which is put together and then run."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.options: list[str] = []
        self.operands: list[str] = []
        self.environment: dict[str, str] = {}
        self.aliases: dict[str, str] = {}  # what messages call a file whose path means nothing to the user
        self._piped: dict[str, Content] = {}

    def set(self, **flags: object) -> None:
        """Adds --name=value for each value but None and False, and repeats the flag for the items of a list."""
        for name, given in flags.items():
            for value in given if isinstance(given, list) else [given]:
                if value is not None and value is not False:
                    self.options.append(f"--{name.replace('_', '-')}={value}")

    def pipe(self, name: str, content: Content) -> str:
        """Returns a path under which the command reads the content from memory."""
        member = f"{len(self._piped)}.member"
        self._piped[member] = content
        self.aliases["-:" + member] = name
        return "-:" + member

    def run(self) -> bytes:
        """Returns standard output. Notes become warnings, and any exception on the way stops the command."""
        bar = Bar()
        with contextlib.closing(Process(self)) as process, contextlib.ExitStack() as cleanup:
            cleanup.callback(bar.clear)
            for event in process.events():
                if event["type"] == "progress" and "total" in event:
                    bar.show(event["text"], event.get("done", 0), event["total"])
                elif event["type"] == "note":
                    bar.clear()
                    warn(event["text"])
            return b"".join(process.output)

    def json(self) -> Json:
        self.set(json=True)
        answer: Json = json.loads(self.run())
        return answer

    def feed(self, pipe: IO[bytes]) -> None:
        """Writes what is piped as a tar archive, without a copy of it."""
        with contextlib.suppress(OSError), pipe:  # a command that ends early says why
            for name, content in self._piped.items():
                header = tarfile.TarInfo(name)
                header.size = sum(map(len, content))
                pipe.writelines([header.tobuf(), *content, bytes(-header.size % tarfile.BLOCKSIZE)])
            pipe.write(bytes(2 * tarfile.BLOCKSIZE))

    def reword(self, text: str) -> str:
        """Puts a message in Python's terms."""
        for path, alias in self.aliases.items():
            text = text.replace(path, alias)
        for flag, argument in _REWORDINGS:
            text = re.sub(flag, argument, text)
        return text


class Process:
    """A command that is running. Threads serve its pipes, since on Windows Ctrl-C does not end a read."""

    def __init__(self, command: Command) -> None:
        self.command = command
        self.output: list[bytes] = []  # the lines of standard output so far
        self._messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        words = [executable(), "--messages=json", command.name, *command.options, "--", *command.operands]
        try:
            self._child = subprocess.Popen(
                words,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, **command.environment},
                # Ctrl-C must reach it only through close: a second one kills it before it has cleaned up, and one
                # that is meant for other work would end a service.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except (OSError, ValueError) as cause:
            raise InvalidError(
                f"the command cannot be started with these arguments ({cause}); if the job is very long, "
                "give its constants as arrays, and use array operations in place of loops"
            ) from cause
        self._threads = [
            threading.Thread(target=command.feed, args=[self._child.stdin], daemon=True),
            threading.Thread(target=self._read_output, args=[self._child.stdout], daemon=True),
            threading.Thread(target=self._read_messages, args=[self._child.stderr], daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def _read_output(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                self.output.append(line)

    def _read_messages(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                self._messages.put(line)
        self._messages.put(b"")

    def events(self) -> Iterator[Json]:
        """Yields notes, progress and logs until the command ends, and "idle" between them. Then it raises any error."""
        failure: Json = {}
        stray: list[str] = []  # what a driver or Go's runtime printed
        while True:
            try:
                line = self._messages.get(timeout=0.1)
            except queue.Empty:
                yield {"type": "idle"}
                continue
            if not line:
                break
            if not line.startswith(b'{"type":'):
                text = line.decode(errors="replace").strip()
                stray = [*stray, text][:5]
                yield {"type": "log", "text": text}
                continue
            event: Json = json.loads(line)
            event["text"] = self.command.reword(event["text"])
            if event["type"] == "error":
                failure = event
            else:
                yield event

        status = self._wait()
        if failure:
            raise KINDS.get(failure.get("kind", ""), Error)(failure["text"])
        if status != 0:
            raise Error(f"the command ended with status {status}, as when memory runs out, and said {stray!r}")

    def _wait(self) -> int:
        status = self._child.wait()
        for thread in self._threads:
            thread.join()
        return status

    def close(self, patience: float = 5) -> None:
        """Interrupts the command, so that it removes its partial files, and kills it if it does not end."""
        try:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self._child.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
                self._child.wait(timeout=patience)
        finally:
            self._child.kill()
            self._wait()
