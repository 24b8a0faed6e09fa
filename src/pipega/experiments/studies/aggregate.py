"""Stage 4: statistics, the data of every table and figure, and the verdicts on claims."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipega.experiments.statistics.findings import CLAIM_COLUMNS, Findings, MissingRuns
from pipega.experiments.studies.blocks import read_blocks
from pipega.io.output import read_json, write_csv, write_json

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

# Nothing that varies between machines, so that the file is the same wherever it is made.
_RUN_COLUMNS = [
    "configuration", "seed", "objective", "feasible", "evaluations", "best_at_evaluation",
    "problem", "algorithm", "success", "evaluations_to_target", "unsolved",
]  # fmt: skip


def aggregate_study(
    description: dict[str, Any],
    searches: list[str],
    verification: str,
    optima: list[str],
    runs: str,
    tables: str,
    output: str,
) -> None:
    # Imported here, since `collect_claims` needs none of them.
    from pipega.experiments.papers.analyses import ANALYSES
    from pipega.experiments.statistics import overview
    from pipega.experiments.statistics.fronts import add_fronts
    from pipega.experiments.statistics.study import Study

    proofs = {Path(path).name.partition(".")[0]: read_json(Path(path)) for path in optima}  # by problem
    study = Study(description, read_blocks(searches), read_json(Path(verification)), proofs)
    findings = Findings(description["name"])
    if any(point["algorithm"] == "front" for point in description["points"]):
        add_fronts(read_blocks(searches), findings)
    for part in (*ANALYSES.get(description["analysis"], [overview.add_figures]), overview.add_tables):
        try:
            part(study, findings)
        except MissingRuns as missing:
            log.warning("Some of '%s' is left out: this run of the study has no %s.", part.__name__, missing)
    for table in findings.tables:
        write_csv(Path(tables, f"{table['name']}.csv"), table["columns"], table["rows"])
    findings.table("wall_times", "Wall time, which depends on the machine.", _wall_times(study.runs))
    write_csv(Path(runs), _RUN_COLUMNS, study.runs[_RUN_COLUMNS].itertuples(index=False))
    heading = {"title": description["title"], "scale": description["scale"], "runs": len(study.runs)}
    write_json(Path(output), heading | vars(findings))


def _wall_times(runs: "pd.DataFrame") -> "pd.DataFrame":
    medians = runs.groupby(["family", "problem"], sort=False, as_index=False)[["evaluations", "seconds"]].median()
    return medians.set_axis(["configuration", "problem", "median evaluations", "median seconds a run"], axis=1)


def collect_claims(findings: list[str], output: str) -> None:
    claims = [claim for path in findings for claim in read_json(Path(path))["claims"]]
    # The first release stored no `where` or `reading`.
    write_csv(Path(output), CLAIM_COLUMNS, ([claim.get(column, "") for column in CLAIM_COLUMNS] for claim in claims))
