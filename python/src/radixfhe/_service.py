"""The client of a service, and a service in a process of its own."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import threading
import weakref
from collections.abc import Iterator, Mapping

from ._command import Command, FilePath, Json, Process, warn
from ._errors import Error, ServiceError
from ._files import EncryptedData, EncryptedResult, EvalKeys, Keys, Stored, inspect, word
from ._inputs import Data
from ._request import Models, give_clear
from ._schema import Schema
from ._steps import Plan

# The service leaves 20 s to the requests that are under way.
_SECONDS_TO_STOP = 35


class Client:
    """Talks to `radixfhe serve`. It holds no connection, and never sends a secret key."""

    def __init__(self, url: str, token: str | None = None, tls_ca: FilePath | None = None) -> None:
        self.url = url
        self._token = token
        self._tls_ca = None if tls_ca is None else os.path.abspath(tls_ca)

    def _command(self, name: str) -> Command:
        command = Command(name)
        command.set(server=self.url, tls_ca=self._tls_ca)
        if self._token is not None:  # other users can read a command line
            command.environment["RADIXFHE_TOKEN"] = self._token
        return command

    def _fetch(self, into: Stored) -> None:
        command = self._command("fetch")
        command.set(output=into._word(command))
        command.run()
        into.info = inspect(into.path)
        if into.info["kind"] != into._kind:
            raise ServiceError(f"the service has a {into.info['kind']}, and no {into._kind}; ask for that")

    def plan(self) -> Plan:
        """Fetches the plan that the service runs."""
        self._fetch(plan := Plan._new())
        return plan

    def schema(self) -> Schema:
        """Fetches the schema whose data the service stores."""
        self._fetch(schema := Schema._new())
        return schema

    def upload(self, data: EncryptedData | FilePath, /) -> bool:
        """Returns once the data is on the service's disk: True if it is new there."""
        command = self._command("upload")
        command.operands = [word(command, data, EncryptedData)]
        command.set(json=True)
        return bool(json.loads(command.run())[0]["added"])

    def run(
        self, plan: Plan | FilePath, keys: Keys | EvalKeys | FilePath | None = None, /, *data: EncryptedData | FilePath
    ) -> EncryptedResult:
        """Runs the service's plan on these keys and data, or without them a question on all that was uploaded."""
        command, result = self._command("run"), EncryptedResult._new()
        command.operands = [word(command, plan, Plan), *(word(command, piece, EncryptedData) for piece in data)]
        command.set(keys=None if keys is None else word(command, keys, EvalKeys), output=result._word(command))
        command.run()
        return result

    def __repr__(self) -> str:
        return f"<radixfhe client of {self.url}>"


def connect(url: str, *, token: str | None = None, tls_ca: FilePath | None = None) -> Client:
    """A client of the service at a URL. The token is $RADIXFHE_TOKEN by default, and tls_ca a file in PEM."""
    return Client(url, token, tls_ca)


def _log(events: Iterator[Json]) -> None:
    logger = logging.getLogger("radixfhe")
    try:
        for event in events:
            if event["type"] in ("log", "note"):
                logger.info("%s", event["text"])
    except Error as failure:
        logger.error("the service has stopped: %s", failure)


def _stop(process: Process, owner: int) -> None:
    if os.getpid() == owner:  # a forked process has the object too
        process.close(_SECONDS_TO_STOP)


class Server:
    """A running service. It stops at close, or at the end of a with block, and logs to the logger "radixfhe"."""

    url: str = ""

    def __init__(self, command: Command) -> None:
        process = Process(command)
        self._stop = weakref.finalize(self, _stop, process, os.getpid())
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            events = process.events()
            for event in events:
                if event["type"] == "note":
                    warn(event["text"])
                if process.output:
                    break
            self.url = process.output[0].decode().strip()
            on_failure.pop_all()
        threading.Thread(target=_log, args=[events], daemon=True).start()

    def close(self) -> None:
        self._stop()

    def __enter__(self) -> Server:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<radixfhe service at {self.url}>"


def serve(
    served: Plan | Schema,
    /,
    *,
    plain: Mapping[str, Data] | None = None,
    models: Models | None = None,
    keys: Keys | EvalKeys | FilePath | None = None,
    store: FilePath | None = None,
    port: int = 0,
    backend: str | None = None,
) -> Server:
    """Serves a plan, or a schema with its keys and a folder for uploads, on loopback and by default on any free port.

    To serve other machines, save the files and run `radixfhe serve` with TLS and tokens.
    """
    command = Command("serve")
    command.operands = [word(command, served, Plan, Schema)]
    command.set(listen=f"127.0.0.1:{port}", store=None if store is None else os.path.abspath(store), backend=backend)
    command.set(keys=None if keys is None else word(command, keys, EvalKeys))
    if isinstance(served, Plan):
        served._give_clear(command, plain, models)
    else:
        give_clear(command, plain, models)
    return Server(command)
