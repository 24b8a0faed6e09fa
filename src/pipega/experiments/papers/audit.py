"""A paper's claims, each judged under every declared reading that bears on it."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pipega.experiments.statistics.evidence import Evidence
from pipega.experiments.statistics.findings import (
    DEPENDS,
    INCONCLUSIVE,
    NOT_CHECKABLE,
    NOT_REPRODUCED,
    REPRODUCED,
    Findings,
    MissingRuns,
)
from pipega.experiments.statistics.study import Study

Outcome = tuple[str, Evidence]  # what was measured, and what that says of the claim
Check = Callable[[Study], Outcome]
Advice = Callable[[Study], str]

MAIN = "main"
# Why a check can support a claim, or leave it open, but never refute it.
STAND_IN = "A stand-in cannot refute it"
OUR_THRESHOLD = "The threshold is ours, so it cannot refute the claim"
_RUNS_FOR_ADVICE = 20
_OFF_BUDGET = "Not judged, as the searches did not have the paper's budget"


@dataclass(frozen=True)
class Claim:
    claim: str
    where: str  # its place in the paper
    published: str
    rule: str
    check: Check | None = None
    cannot_refute: str = ""


def verdict_of(evidence: list[Evidence]) -> str:
    """From the evidence under each reading, the main one first."""
    if Evidence.FOR in evidence and {Evidence.DOUBTFUL, Evidence.AGAINST} & set(evidence):
        return DEPENDS
    if evidence[0] is Evidence.FOR:
        return REPRODUCED
    return NOT_REPRODUCED if set(evidence) == {Evidence.AGAINST} else INCONCLUSIVE


@dataclass
class Audit:
    """`evaluations` is the budget of the paper's runs, if it has one. Runs with any other settle nothing."""

    evaluations: int | None
    claims: list[Claim] = field(default_factory=list)
    advisers: list[Advice] = field(default_factory=list)

    def claim(
        self, claim: str, where: str, published: str, rule: str, cannot_refute: str = ""
    ) -> Callable[[Check], Check]:
        def declare(check: Check) -> Check:
            self.claims.append(Claim(claim, where, published, rule, check, cannot_refute))
            return check

        return declare

    def unchecked(self, claim: str, where: str, published: str, reason: str) -> None:
        self.claims.append(Claim(claim, where, published, f"Cannot be checked: {reason}"))

    def advice(self, adviser: Advice) -> Advice:
        """Declares a sentence for the top of the results page. It is left out if its runs cannot bear it out."""
        self.advisers.append(adviser)
        return adviser

    def judge(self, study: Study, findings: Findings) -> None:
        findings.claims += [{"study": findings.study} | self._judged(claim, study) for claim in self.claims]
        for adviser in self.advisers:
            with suppress(MissingRuns):
                sentence = adviser(view := study.under())
                ample = all(len(study.of(family)) >= _RUNS_FOR_ADVICE for family in view.asked_runs)
                if sentence and ample and self._has_budget(view):
                    findings.summary.append(sentence)
        _add_tables(study, findings)

    def _has_budget(self, view: Study) -> bool:
        budgets = {point["evaluations"] for point in view.points.values() if point["family"] in view.asked_runs}
        return budgets <= {self.evaluations}

    def _judged(self, claim: Claim, study: Study) -> dict[str, Any]:
        row = {"claim": claim.claim, "published": claim.published, "measured": "", "rule": claim.rule}
        row |= {"verdict": NOT_CHECKABLE, "where": claim.where, "reading": ""}
        if claim.check is None:
            return row
        try:
            outcomes = {MAIN: claim.check(main := study.under())}
        except MissingRuns as missing:
            return row | {"rule": f"Cannot be checked: this run of the study has no {missing}"}
        row["measured"] = outcomes[MAIN][0]
        if not self._has_budget(main):
            return row | {"rule": f"{claim.rule}. {_OFF_BUDGET}", "verdict": INCONCLUSIVE}
        for name, reading in study.readings.items():
            if main.asked_runs & set(reading["configurations"]) or main.asked_options & set(reading["rule"]):
                try:
                    outcomes[name] = claim.check(study.under(name))
                except MissingRuns as missing:
                    outcomes[name] = f"no {missing}", Evidence.OPEN
        evidence = {
            name: Evidence.DOUBTFUL if claim.cannot_refute and found is Evidence.AGAINST else found
            for name, (_, found) in outcomes.items()
        }
        return row | {
            "rule": ". ".join(filter(None, (claim.rule, claim.cannot_refute))),
            "verdict": verdict_of(list(evidence.values())),
            "reading": _by_evidence(evidence) if len(evidence) > 1 else "",
            "readings": [[name, evidence[name].value, measured] for name, (measured, _) in outcomes.items()],
        }


def _by_evidence(evidence: dict[str, Evidence]) -> str:
    counts = Counter(evidence.values())
    if len(counts) == 1:
        return f"{evidence[MAIN].value.capitalize()} under all {len(evidence)} readings"
    return ". ".join(
        f"{kind.value.capitalize()} under: " + "; ".join(name for name in evidence if evidence[name] is kind)
        for kind in Evidence
        if counts[kind]
    )


def changes_of(reading: dict[str, Any]) -> str:
    """As they would be written in a config."""
    changes = reading["settings"] | reading["rule"]
    return ", ".join(f"{key}: {'null' if value is None else value}" for key, value in changes.items())


def _add_tables(study: Study, findings: Findings) -> None:
    rows = [
        {"open point": reading["point"], "main reading": reading["main"], "other reading": name}
        | {"changes": changes_of(reading)}
        | {"repeats": "; ".join(reading["configurations"])}
        for name, reading in study.readings.items()
    ]
    findings.table("readings", "The points that the paper leaves open, and the readings declared for them.", rows)
    rows = [
        dict(zip(("claim", "reading", "evidence", "measured"), (claim["claim"], *outcome), strict=True))
        for claim in findings.claims
        for outcome in claim.get("readings", [])
    ]
    findings.table("claims_by_reading", "Each claim under each reading that bears on it.", rows)
