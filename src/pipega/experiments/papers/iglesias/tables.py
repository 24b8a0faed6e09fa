"""The paper's tables, from our runs."""

from pipega.experiments.papers.common import published_design
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.study import Study
from pipega.verification.reanalysis import reanalyse


def table_2(study: Study, findings: Findings) -> None:
    published = study.published("hanoi")
    rows = [
        {"design": name, "printed cost": printed["cost"], "our cost": published[name]["objective"]}
        | {"lowest pressure in EPANET (m)": 30 + published[name]["epanet_margin"]}
        | {"feasible printed": printed["feasible"], "feasible in EPANET": published[name]["epanet_feasible"]}
        for name, printed in study.printed("hanoi").items()
    ]
    findings.table("table_2", "Table 2, evaluated again with no pipe burst. The minimum pressure is 30 m.", rows)


def reliability(study: Study, findings: Findings) -> None:
    problem, design = study.problem("hanoi_bursts"), study.best_design("hanoi_bursts")
    printed = published_design(study, "hanoi_bursts", "Sol 2")
    ours = reanalyse(problem, design[None], with_heads=True)[0] | {"diameters": problem.diameters(design)}
    designs = {"Sol 2, as printed": printed, "ours": ours}
    rows = [
        {"design": name, "cost": record["objective"], "lowest pressure (m)": 30 + record["epanet_margin"]}
        | {
            f"scenarios failed, of {len(problem.system.scenarios)}": record["failing_scenarios"],
            "feasible": record["epanet_feasible"],
        }
        for name, record in designs.items()
    ]
    findings.table(
        "reliability",
        "Designs for bursts, evaluated in EPANET with no burst and with each of the 27 loop pipes burst.",
        rows,
    )
    rows = [
        {"pipe": pipe} | {name: record["diameters"][pipe] for name, record in designs.items()} for pipe in problem.pipes
    ]
    findings.table("reliability_diameters", "The diameters of those two designs, in mm.", rows)


PARTS = (table_2, reliability)
