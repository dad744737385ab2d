"""The separate steps of a data owner and a server."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property

from . import _display
from ._command import Command, FilePath, Json
from ._files import (
    EncryptedData,
    EncryptedResult,
    EvalKeys,
    Keys,
    PartialDecryption,
    PublicKey,
    SecretKey,
    Stored,
    word,
)
from ._inputs import Data, bind, is_frame, most_rows
from ._job import Job, Statement, state
from ._joint import Party, names
from ._request import Missing, Models, Ranges, Scheme, Steps, declare, gather, give_clear, give_encrypted
from ._results import Labels, Result


class Target(Stored):
    """What keys are made for, and data is encrypted for."""

    @cached_property
    def report(self) -> Json:
        """Sizes, inputs and ranges, as the command prints them with --json."""
        report: Json = self.info[self._kind]
        return report

    def keygen(self) -> Keys:
        """Makes a secret key, which stays in memory, and the evaluation keys and the public key."""
        command, evaluation, public = Command("keygen"), EvalKeys._new(), PublicKey._new()
        command.operands = [self._word(command)]
        command.set(secret="-", eval=evaluation._word(command), public=public._word(command))
        return Keys(SecretKey(command.run()), evaluation, public)

    def party(self, name: str, secret: FilePath, board: FilePath) -> Party:
        """One of the parties to joint keys. Its share of the secret is kept in a file, and the board is a folder."""
        return Party(self, name, secret, board)

    def joint_keys(self, board: FilePath) -> tuple[EvalKeys, PublicKey]:
        """Collects the keys from a board on which all parties are done. Anyone may."""
        command, evaluation, public = Command("keygen"), EvalKeys._new(), PublicKey._new()
        command.operands = [self._word(command)]
        command.set(board=os.path.abspath(board), eval=evaluation._word(command), public=public._word(command))
        command.run()
        return evaluation, public

    def encrypt(
        self,
        key: Keys | SecretKey | PublicKey | FilePath,
        data: Data | None = None,
        /,
        *,
        missing: Missing | None = None,
        **inputs: Data,
    ) -> EncryptedData:
        """Checks inputs against their ranges and encrypts them. Any that are left out may come from other owners."""
        wanted = {given["name"]: given.get("columns", []) for given in self.report["inputs"] if not given["plain"]}
        if data is not None and len(wanted) == 1 and not inputs:
            inputs = dict.fromkeys(wanted, data)
        else:
            inputs = gather(data, inputs)
        for name, table in inputs.items():
            if is_frame(table) and wanted.get(name) and set(wanted[name]) <= set(map(str, table.columns)):
                inputs[name] = table.loc[:, table.columns.map(str).isin(wanted[name])]
        command, encrypted = Command("encrypt"), EncryptedData._new()
        command.operands = [self._word(command), *bind(command, inputs)]
        command.set(key=word(command, key, SecretKey, PublicKey), missing=missing, output=encrypted._word(command))
        if wanted.keys() - inputs.keys():
            command.set(only=list(inputs))
        command.run()
        return encrypted

    def _tables(self) -> list[_display.Table]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return _display.as_text(self._tables())

    def _repr_html_(self) -> str:
        return _display.as_html(self._tables())


class Plan(Target):
    """A compiled job. Its file is public, and holds no input.

    plain and models are what the plan was made with. They are not saved with it, and run uses them by default.
    """

    _kind = "plan"

    def __init__(self, path: FilePath) -> None:
        super().__init__(path)
        self.plain: dict[str, Data] = {}
        self.models: Models = {}
        self.explanation = ""  # each operation with its range, layout, bits and cost; only where it was made
        self._labels = Labels()

    def _tables(self) -> list[_display.Table]:
        return _display.plan_tables(self.report)

    def _give_clear(self, command: Command, plain: Mapping[str, Data] | None, models: Models | None) -> None:
        wanted = {given["name"] for given in self.report["inputs"]}
        own = {name: data for name, data in self.plain.items() if name in wanted}
        give_clear(command, {**own, **(plain or {})}, {**self.models, **(models or {})})

    def run(
        self,
        keys: Keys | EvalKeys | FilePath,
        /,
        *data: EncryptedData | FilePath,
        plain: Mapping[str, Data] | None = None,
        models: Models | None = None,
        backend: str | None = None,
    ) -> EncryptedResult:
        """The server's step. Several pieces of data are more rows, or other inputs."""
        command, result = Command("run"), EncryptedResult._new()
        command.operands = [self._word(command), *(word(command, piece, EncryptedData) for piece in data)]
        command.set(keys=word(command, keys, EvalKeys), backend=backend, output=result._word(command))
        self._give_clear(command, plain, models)
        command.run()
        return result

    def decrypt(
        self, key: Keys | SecretKey | FilePath, result: EncryptedResult | FilePath, /, *, share: bool = False
    ) -> Result:
        """Returns the one result, or a dict of several. Results that the server may see need share=True."""
        command = Command("decrypt")
        command.operands = [self._word(command), word(command, result, EncryptedResult)]
        command.set(key=word(command, key, SecretKey), share=share)
        return self._labels.all(command.json())

    def combine(self, result: EncryptedResult | FilePath, /, *parts: PartialDecryption | FilePath) -> Result:
        """Decrypts under joint keys, from what each party's decrypt gave."""
        command = Command("decrypt")
        command.operands = [self._word(command), word(command, result, EncryptedResult)]
        command.operands += [word(command, part, PartialDecryption) for part in parts]
        return self._labels.all(command.json())


def compiled(
    command: Command,
    statement: Statement,
    inputs: Mapping[str, Data],
    plain: Mapping[str, Data] | None,
    models: Models | None,
) -> Plan:
    """Runs a plan command that has its settings."""
    made = Plan._new()
    made.plain = {**statement.plain, **(plain or {})}
    made.models = models or {}
    made._labels = Labels(inputs)
    command.set(let=statement.parts, expr=statement.named([*inputs, *made.plain]))
    command.set(explain=True, output=made._word(command))
    give_clear(command, made.plain, models)
    made.report = command.json()
    made.explanation = made.report.pop("explanation")
    return made


def plan(
    job: Job,
    sample: Data | None = None,
    /,
    *,
    plain: Mapping[str, Data] | None = None,
    models: Models | None = None,
    max_rows: int | None = None,
    tolerance: float | None = None,
    ranges: Ranges | None = None,
    steps: Steps | None = None,
    gap: float | None = None,
    missing: Missing | None = None,
    scheme: Scheme | None = None,
    modulus: int | None = None,
    security: int | None = None,
    calibrate: bool = False,
    finish: bool = False,
    share: int | None = None,
    parties: Sequence[str] = (),
    threshold: int | None = None,
    **samples: Data,
) -> Plan:
    """Works out a job from a sample of each encrypted input. The settings are the flags of `radixfhe plan`."""
    samples = gather(sample, samples, plain)
    open_rows = most_rows(samples) if max_rows or missing == "drop" else 0
    statement = state(job, {**samples, **(plain or {})}, open_rows)
    command = Command("plan")
    give_encrypted(command, samples, statement, missing, models)
    command.set(max_rows=max_rows, tolerance=tolerance, gap=gap, scheme=scheme, modulus=modulus, security=security)
    command.set(calibrate=calibrate, finish=finish)
    command.set(share=share, parties=names(parties), threshold=threshold)
    declare(command, ranges, steps)
    return compiled(command, statement, samples, plain, models)
