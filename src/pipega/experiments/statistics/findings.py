"""What a study found, as plain data: tables, the data and kind of each figure, and verdicts on claims."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("reproduced", "depends on reading", "inconclusive", "not reproduced", "not checkable")
REPRODUCED, DEPENDS, INCONCLUSIVE, NOT_REPRODUCED, NOT_CHECKABLE = VERDICTS
CLAIM_COLUMNS = ("study", "claim", "published", "measured", "rule", "verdict", "where", "reading")


class MissingRuns(LookupError):
    """The study as configured lacks what a table, figure or claim needs."""


@dataclass
class Findings:
    study: str
    tables: list[dict[str, Any]] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    claims: list[dict[str, Any]] = field(default_factory=list)
    summary: list[str] = field(default_factory=list)  # sentences to open the results page with

    def table(self, name: str, caption: str, rows: "list[dict[str, Any]] | pd.DataFrame") -> None:
        import pandas as pd  # the jobs that only gather findings start quicker without it

        content = json.loads(pd.DataFrame(rows).to_json(orient="split", index=False))
        if content["data"]:
            self.tables.append(
                {"name": name, "caption": caption, "columns": content["columns"], "rows": content["data"]}
            )

    def figure(self, name: str, caption: str, kind: str, data: "pd.DataFrame", **options: Any) -> None:
        """`kind` names a function of `pipega.report.plots`, and `options` are its arguments."""
        if len(data):
            columns = json.loads(data.to_json(orient="split", index=False))
            self.figures.append({"name": name, "caption": caption, "kind": kind, "data": columns, "options": options})

    def map(self, name: str, caption: str, drawing: dict[str, Any]) -> None:
        self.figures.append({"name": name, "caption": caption, "kind": "map", "data": drawing})
