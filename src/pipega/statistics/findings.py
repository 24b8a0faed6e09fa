"""What a study found, as plain data: tables, the data and kind of each figure, and verdicts on claims."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

REPRODUCED, NOT_REPRODUCED, NOT_CHECKABLE = "reproduced", "not reproduced", "not checkable"
CLAIM_COLUMNS = ("study", "claim", "published", "measured", "rule", "verdict")

Check = Callable[[], tuple[str, Any]]  # what was measured, and whether the rule holds


class MissingRuns(LookupError):
    """The study as configured lacks what a table, figure or claim needs."""


@dataclass
class Findings:
    study: str
    tables: list[dict[str, Any]] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    claims: list[dict[str, str]] = field(default_factory=list)

    def table(self, name: str, caption: str, rows: list[dict[str, Any]] | pd.DataFrame) -> None:
        content = json.loads(pd.DataFrame(rows).to_json(orient="split", index=False))
        if content["data"]:
            self.tables.append(
                {"name": name, "caption": caption, "columns": content["columns"], "rows": content["data"]}
            )

    def figure(self, name: str, caption: str, kind: str, data: pd.DataFrame, **options: Any) -> None:
        """`kind` names a function of `pipega.report.plots`, and `options` are its arguments."""
        if len(data):
            columns = json.loads(data.to_json(orient="split", index=False))
            self.figures.append({"name": name, "caption": caption, "kind": kind, "data": columns, "options": options})

    def map(self, name: str, caption: str, drawing: dict[str, Any]) -> None:
        self.figures.append({"name": name, "caption": caption, "kind": "map", "data": drawing})

    def claim(self, claim: str, published: str, rule: str) -> Callable[[Check], Check]:
        """A decorator that runs a check at once and records its verdict."""

        def record(check: Check) -> Check:
            try:
                measured, holds = check()
            except MissingRuns as missing:
                self.unchecked(claim, published, f"this run of the study has no {missing}")
            else:
                self._add(claim, published, measured, rule, REPRODUCED if holds else NOT_REPRODUCED)
            return check

        return record

    def unchecked(self, claim: str, published: str, reason: str, measured: str = "") -> None:
        self._add(claim, published, measured, f"Cannot be checked: {reason}", NOT_CHECKABLE)

    def _add(self, *cells: str) -> None:
        self.claims.append(dict(zip(CLAIM_COLUMNS, (self.study, *cells), strict=True)))
