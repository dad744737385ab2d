"""Schemas: data that is encrypted once, for any later question."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from . import _display
from ._command import Command
from ._errors import Error
from ._inputs import Data, bind, is_frame, most_rows
from ._job import Job, state
from ._joint import names
from ._request import Missing, Ranges, Steps, declare
from ._results import Labels
from ._steps import Plan, Target, compiled

# The rows of the table on which a question is traced. No other length is likely to be a multiple of this prime.
_TRACED_ROWS = 1009


class Schema(Target):
    """The columns of a table, and how they are encrypted. Its file is public JSON."""

    _kind = "schema"
    _labels: Labels | None = None  # those of the sample, where it was made from one

    def plan(
        self,
        job: Job,
        /,
        *,
        plain: Mapping[str, Data] | None = None,
        tolerance: float | None = None,
        ranges: Ranges | None = None,
        gap: float | None = None,
        finish: bool = False,
    ) -> Plan:
        """Plans a question, which needs no new key and no new upload.

        Arrays that a function uses are written into the plan, since a service takes no plain inputs.
        """
        (table,) = self.report["inputs"]
        inputs = {table["name"]: self._blank_table() if callable(job) else str(self.path)}
        command = Command("plan")
        command.set(schema=self._word(command), tolerance=tolerance, gap=gap, finish=finish)
        declare(command, ranges, None)
        statement = state(job, {**inputs, **(plain or {})}, _TRACED_ROWS, constants=True)
        made = compiled(command, statement, inputs, plain, None)
        made._labels = self._labels or Labels()
        return made

    def _blank_table(self) -> Data:
        try:
            import pandas as pd
        except ImportError as cause:
            raise Error("a function of a schema's table takes a DataFrame; install pandas, or give text") from cause
        (table,) = self.report["inputs"]
        columns: dict[str, object] = {}
        for name, labels in zip(table["columns"], table.get("labels") or [None] * len(table["columns"]), strict=True):
            if labels and labels != ["False", "True"]:
                columns[name] = pd.Categorical(labels[:1] * _TRACED_ROWS, labels)
            else:
                columns[name] = np.ones(_TRACED_ROWS, bool if labels else float)
        return pd.DataFrame(columns)

    def _tables(self) -> list[_display.Table]:
        return _display.schema_tables(self.report)


def schema(
    sample: Data,
    /,
    *,
    max_rows: int | None = None,
    questions: Job | None = None,
    tolerance: float | None = None,
    ranges: Ranges | None = None,
    steps: Steps | None = None,
    categories: Sequence[str] = (),
    missing: Missing | None = None,
    gap: float | None = None,
    finish: bool = False,
    max_files: int | None = None,
    block_rows: int | None = None,
    security: int | None = None,
    share: int | None = None,
    parties: Sequence[str] = (),
    threshold: int | None = None,
) -> Schema:
    """Describes a table from a sample that may be shown, or completes a schema's file that was written by hand.

    By default the keys serve all statistics; questions sizes them to the hardest that will be asked instead. The
    settings are the flags of `radixfhe schema`.
    """
    command, made = Command("schema"), Schema._new()
    command.operands = bind(command, {"x": sample})
    if questions is not None:
        statement = state(questions, {"x": sample}, most_rows({"x": sample}), constants=True)
        command.set(let=statement.parts, expr=statement.named(["x"]))
    command.set(max_rows=max_rows, tolerance=tolerance, missing=missing, gap=gap, finish=finish, security=security)
    command.set(category=[categories] if isinstance(categories, str) else list(categories))
    command.set(max_files=max_files, block_rows=block_rows, share=share, parties=names(parties), threshold=threshold)
    command.set(output=made._word(command))
    declare(command, ranges, steps)
    made.report = command.json()
    if is_frame(sample):
        made._labels = Labels({"x": sample})
    return made
