"""Keys, encrypted data and results, as objects that stand for the command's files."""

import contextlib
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, NoReturn, TypeVar

from ._command import Command, FilePath, Json
from ._errors import BadFileError, InvalidError

_Stored = TypeVar("_Stored", bound="Stored")

# A file begins with the magic, 2 bytes of its version and 2 of its kind: see docs/formats.md.
_MAGIC = b"\x89RFHE\0\r\n"
_SECRET_KINDS = (2, 11)  # a secret key, and a party's key


def inspect(path: FilePath) -> Json:
    """What `radixfhe inspect --json` says of a file, whose checksums it verifies."""
    command = Command("inspect")
    command.operands = [os.path.abspath(path)]
    return command.json()


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked process shares the folder
        shutil.rmtree(folder, ignore_errors=True)


class Stored:
    """A file of the command's that holds no secret. A new one lies in a temporary folder while the object lives."""

    _kind: ClassVar[str]

    def __init__(self, path: FilePath) -> None:
        self.path = Path(os.path.abspath(path))
        self._temporary = False

    @classmethod
    def _new(cls: type[_Stored]) -> _Stored:
        """An object whose file is yet to be written."""
        folder = tempfile.mkdtemp(prefix="radixfhe-")
        stored = cls(Path(folder, cls._kind.replace(" ", "-")))
        stored._temporary = True
        weakref.finalize(stored, _remove, folder, os.getpid())
        return stored

    @classmethod
    def from_bytes(cls: type[_Stored], content: bytes) -> _Stored:
        """The opposite of bytes(object). The content is checked when it is used."""
        stored = cls._new()
        stored.path.write_bytes(content)
        return stored

    def _word(self, command: Command) -> str:
        if self._temporary:
            command.aliases[str(self.path)] = "the " + self._kind
        return str(self.path)

    @cached_property
    def info(self) -> Json:
        """What `radixfhe inspect --json` says."""
        return inspect(self.path)

    def save(self, path: FilePath) -> None:
        """Writes the file, whole or not at all, and never over a secret key."""
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise FileExistsError(f"{path} is a folder, a device or a pipe; give the path of a file")
        if target.exists() and _holds_secret(target):
            raise FileExistsError(f"{path} holds a secret key, which would be lost; choose another path")
        with _partial(target) as partial:
            shutil.copyfile(self.path, partial)
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(target)

    def __bytes__(self) -> bytes:
        return self.path.read_bytes()

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        return self.from_bytes, (bytes(self),)

    def __repr__(self) -> str:
        return f"<radixfhe {self._kind}, {self.path.stat().st_size:,} bytes>"


@contextlib.contextmanager
def _partial(target: Path) -> Iterator[Path]:
    partial = target.with_name(f".{target.name[:100]}.{os.urandom(5).hex()}.partial")
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)


def _holds_secret(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(12)
    return head.startswith(_MAGIC) and int.from_bytes(head[10:], "little") in _SECRET_KINDS


class EvalKeys(Stored):
    """The keys with which a server computes. They cannot decrypt."""

    _kind = "evaluation keys"


class PublicKey(Stored):
    """The key with which anyone may encrypt."""

    _kind = "public key"


class EncryptedData(Stored):
    """Encrypted inputs."""

    _kind = "data"


class EncryptedResult(Stored):
    """The results of a plan, before they are decrypted."""

    _kind = "result"


class PartialDecryption(Stored):
    """One party's part in decrypting a result."""

    _kind = "partial decryption"


class SecretKey:
    """The key that decrypts. It is in memory alone, until save is called."""

    _kind: ClassVar[str] = "secret key"

    def __init__(self, content: bytes) -> None:
        self._content = content

    def _word(self, command: Command) -> str:
        return command.pipe("the secret key", [self._content])

    def save(self, path: FilePath) -> None:
        """Writes a file that only its owner can read. It never replaces one."""
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            try:
                file.write(self._content)
                file.flush()
                os.fsync(file.fileno())
            except BaseException:
                with contextlib.suppress(OSError):
                    file.close()
                os.unlink(path)
                raise

    def __reduce__(self) -> NoReturn:
        raise TypeError("a secret key is not pickled, since pickles end up in caches and temporary files; use save")

    def __repr__(self) -> str:
        return "<radixfhe secret key>"


class Keys(NamedTuple):
    """What keygen makes: for the owner, for the server, and for anyone who has data."""

    secret: SecretKey
    evaluation: EvalKeys
    public: PublicKey


def word(command: Command, given: object, *kinds: type[Stored | SecretKey]) -> str:
    """Returns the path under which the command finds an object of one of those kinds, or a file."""
    if isinstance(given, Keys):
        given = next((key for key in given if isinstance(key, kinds)), given)
    if isinstance(given, kinds):
        return given._word(command)
    if isinstance(given, str | os.PathLike):
        return os.path.abspath(given)
    wanted = " or ".join(kind.__name__ for kind in kinds)
    raise InvalidError(f"{command.name} needs {wanted} here, or a path, and got {type(given).__name__}")


def load(path: FilePath) -> Any:
    """Opens a file of the command's, or of save's, as an object of its kind. The file must stay in place."""
    info = inspect(path)
    if info["kind"] == SecretKey._kind:
        return SecretKey(Path(path).read_bytes())
    kinds = Stored.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
        if getattr(kind, "_kind", "") == info["kind"]:
            stored = kind(path)
            stored.info = info
            return stored
    raise BadFileError(f"{path} is a {json.dumps(info['kind'])}, which has no object; for joint keys use .party()")
