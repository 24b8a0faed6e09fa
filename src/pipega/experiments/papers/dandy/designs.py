"""The paper's claims about its network and its printed designs, which take no search to judge."""

from functools import partial

from pipega.experiments.papers.audit import OUR_THRESHOLD, Audit, Outcome
from pipega.experiments.papers.common import (
    millions,
    new_york_claims,
    published_design,
    verdicts_agree,
)
from pipega.experiments.papers.dandy.measures import (
    OPTIMUM,
    PROBLEM,
)
from pipega.experiments.statistics.evidence import exact, seen
from pipega.experiments.statistics.findings import MissingRuns
from pipega.experiments.statistics.study import Study

AUDIT = Audit(evaluations=None)

new_york_claims(AUDIT, "Genetic Algorithm Optimization", "Case Study")


@AUDIT.claim(
    "Which designs of Tables 9 and 10 are feasible", "Tables 9 and 10", "9 feasible, 6 not", "Every verdict as printed"
)
def _verdicts(study: Study) -> Outcome:
    return verdicts_agree(study, PROBLEM)


@AUDIT.claim(
    "The heads of Tables 9 and 10", "Tables 9 and 10", "45 heads", "Each within 0.02 ft, under constants fitted to them"
)
def _heads(study: Study) -> Outcome:
    gaps = [
        abs(study.published(PROBLEM)[name]["heads"][node] - head)
        for name, printed in study.printed(PROBLEM).items()
        for node, head in printed["heads"].items()
    ]
    return f"the largest of {len(gaps)} gaps is {max(gaps):.3f} ft", exact(max(gaps) <= 0.02)


@AUDIT.claim("Kessler's excess head at node 17 (Table 10)", "Table 10", "1.04 ft", "Within 0.02 ft")
def _kessler(study: Study) -> Outcome:
    excess = published_design(study, PROBLEM, "Kessler 1988")["heads"]["17"] - 272.8
    return f"{excess:.2f} ft; a misprint, as the printed head of 273.04 gives 0.24", exact(abs(excess - 1.04) <= 0.02)


def _costs(of_the_ga: bool, within: float, study: Study) -> Outcome:
    gaps = {
        name: abs(study.published(PROBLEM)[name]["objective"] / printed["cost"] - 1)
        for name, printed in study.printed(PROBLEM).items()
        if name.startswith("GA") == of_the_ga
    }
    worst = max(gaps, key=gaps.__getitem__)
    return f"the largest gap is {gaps[worst]:.2%}, for {worst}", exact(gaps[worst] <= within)


AUDIT.claim("The costs of Table 8", "Table 8", "as printed", "Each within 0.03%")(partial(_costs, True, 0.0003))
AUDIT.claim(
    "The costs of Table 4",
    "Table 4",
    "as printed",
    "Each within 1%; unlisted sizes are priced by interpolation",
    OUR_THRESHOLD,
)(partial(_costs, False, 0.01))


@AUDIT.claim(
    "A deficit of about a foot (GA 8) buys a large saving", "Tables 8 and 9", "$5.17 M, 13.3%", "Within $0.01 M"
)
def _saving(study: Study) -> Outcome:
    best, cheap = (published_design(study, PROBLEM, name) for name in ("GA 1", "GA 8"))
    saving = best["objective"] - cheap["objective"]
    measured = f"{millions(saving)}, {saving / best['objective']:.1%}, for {-cheap['margin']:.2f} ft"
    return measured, exact(abs(saving - 5.17e6) <= 1e4)


@AUDIT.claim(
    "No feasible discrete design is cheaper than GA 1",
    "Abstract",
    "$38.80 M, the lowest to date",
    "The proved optimum under the fitted constants is that design's cost. A cheaper one would only be newer",
)
def _lowest(study: Study) -> Outcome:
    target, basis = study.targets.get(PROBLEM, (0.0, ""))
    if basis != "proved optimum":
        raise MissingRuns("finished proof")
    return f"{target:,.0f} is proved optimal", seen(round(target) == OPTIMUM)
