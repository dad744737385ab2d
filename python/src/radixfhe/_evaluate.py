"""A whole job in one call."""

from __future__ import annotations

from collections.abc import Mapping

from . import _results, _rows
from ._command import Command
from ._inputs import Data, is_labelled, most_rows
from ._job import Job, state
from ._request import Missing, Models, Ranges, Scheme, Steps, declare, gather, give_clear, give_encrypted
from ._results import Result


def evaluate(
    job: Job,
    data: Data | None = None,
    /,
    *,
    plain: Mapping[str, Data] | None = None,
    models: Models | None = None,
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
    backend: str | None = None,
    **inputs: Data,
) -> Result:
    """Makes keys, encrypts the inputs, computes on the ciphertexts alone, and decrypts.

    The job is an expression, a list or a dict of them, or a function of the inputs. Several results come back as a
    tuple or a dict. An input without a name is x. The settings are the flags of `radixfhe eval`.
    """
    inputs = gather(data, inputs, plain)
    statement = state(job, {**inputs, **(plain or {})}, most_rows(inputs) if missing == "drop" else 0)
    is_text = statement.samples is None

    command = Command("eval")
    give_encrypted(command, inputs, statement, missing, models)
    command.set(let=statement.parts, expr=statement.named(list(inputs)) if is_text else statement.expressions)
    command.set(tolerance=tolerance, gap=gap, scheme=scheme, modulus=modulus, security=security)
    command.set(calibrate=calibrate, finish=finish, backend=backend)
    declare(command, ranges, steps)
    give_clear(command, {**statement.plain, **(plain or {})}, models)
    outcome = _results.read(command.json())

    labels = _results.Labels(inputs)
    indexes = {name: given.index for name, given in inputs.items() if is_labelled(given)}
    sources = _rows.sources(statement.named([]), inputs, models or ()) if is_text else [None] * len(outcome)
    results = []
    for result, source, sample in zip(outcome, sources, statement.samples or [None] * len(outcome), strict=True):
        if sample is None or missing == "drop":
            results.append(labels.apply(result, indexes.get(source or "")))
        else:
            results.append(_results.like_sample(result, sample))
    if statement.keys is not None:
        return dict(zip(statement.keys, results, strict=True))
    return results[0] if statement.single else tuple(results)
