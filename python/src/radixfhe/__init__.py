"""Compute on encrypted arrays and DataFrames.

evaluate and model play both the data's owner and the server. plan, schema and connect give the separate steps, with
the same files as the radixfhe command, which does all the work.
"""

from importlib import metadata as _metadata

from ._errors import (
    BadFileError,
    BusyError,
    DeniedError,
    DeviceError,
    Error,
    InsecureError,
    InvalidError,
    MismatchError,
    MissingKeyError,
    Note,
    OutOfMemoryError,
    PrecisionError,
    RangeError,
    ServiceError,
    TraceError,
)
from ._evaluate import evaluate
from ._files import EncryptedData, EncryptedResult, EvalKeys, Keys, PartialDecryption, PublicKey, SecretKey, load
from ._functions import call
from ._joint import Party
from ._model import Model, model
from ._progress import progress
from ._schema import Schema, schema
from ._service import Client, Server, connect, serve
from ._steps import Plan, plan

__all__ = [
    "BadFileError",
    "BusyError",
    "Client",
    "DeniedError",
    "DeviceError",
    "EncryptedData",
    "EncryptedResult",
    "Error",
    "EvalKeys",
    "InsecureError",
    "InvalidError",
    "Keys",
    "MismatchError",
    "MissingKeyError",
    "Model",
    "Note",
    "OutOfMemoryError",
    "PartialDecryption",
    "Party",
    "Plan",
    "PrecisionError",
    "PublicKey",
    "RangeError",
    "Schema",
    "SecretKey",
    "Server",
    "ServiceError",
    "TraceError",
    "call",
    "connect",
    "evaluate",
    "load",
    "model",
    "plan",
    "progress",
    "schema",
    "serve",
]

try:
    __version__ = _metadata.version(__name__)
except _metadata.PackageNotFoundError:  # it is read from a checkout
    __version__ = "0.0.0"

# Tracebacks, help and pickles then name a class as users do.
for _name in __all__:
    globals()[_name].__module__ = __name__
