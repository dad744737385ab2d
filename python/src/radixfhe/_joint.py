"""One party to joint keys."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ._command import Command, FilePath
from ._files import EncryptedData, EncryptedResult, EvalKeys, PartialDecryption, Stored, word
from ._inputs import Data
from ._request import Models

if TYPE_CHECKING:
    from ._steps import Plan


class Party:
    """A party's share of the secret lies in the file that it names, with the record of what it has answered."""

    def __init__(self, target: Stored, name: str, secret: FilePath, board: FilePath) -> None:
        self._target = target
        self.name = name
        self._secret = os.path.abspath(secret)
        self._board = os.path.abspath(board)
        # That of the joint key, once keygen is done. Compare it with the others' by another way than the board.
        self.fingerprint: str | None = None

    def keygen(self) -> list[str]:
        """Does every round that it can, and returns the parties that it waits for: none once it is done."""
        command = Command("keygen")
        command.operands = [self._target._word(command)]
        command.set(party=self.name, secret=self._secret, board=self._board)
        rounds = command.json()
        self.fingerprint = rounds.get("fingerprint")
        return list(rounds["waiting"] or [])

    def decrypt(
        self,
        plan: Plan,
        result: EncryptedResult | FilePath,
        /,
        *,
        together: Sequence[str] = (),
        keys: EvalKeys | FilePath | None = None,
        data: Sequence[EncryptedData | FilePath] = (),
        plain: Mapping[str, Data] | None = None,
        models: Models | None = None,
    ) -> PartialDecryption:
        """Answers for a result, together with some parties or by default all. Plan.combine takes the answers.

        Given the keys and the data, it first runs the plan itself, and refuses a result that is another.
        Notes say what the answer reveals, as plan.report does beforehand.
        """
        command, part = Command("decrypt"), PartialDecryption._new()
        command.operands = [plan._word(command), word(command, result, EncryptedResult)]
        command.operands += [word(command, piece, EncryptedData) for piece in data]
        command.set(key=self._secret, output=part._word(command), **{"with": names(together)})
        if keys is not None:
            command.set(keys=word(command, keys, EvalKeys))
            plan._give_clear(command, plain, models)
        command.json()
        return part

    def __repr__(self) -> str:
        return f"<radixfhe party {self.name!r}>"


def names(parties: Sequence[str]) -> str | None:
    """A list of parties as a flag takes it."""
    return (parties if isinstance(parties, str) else ",".join(parties)) or None
