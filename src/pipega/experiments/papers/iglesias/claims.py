"""The paper's claims about designs, each with the rule that judges it. Those about settings are in `tuning`."""

from functools import partial

import numpy as np

from pipega.experiments.papers.audit import OUR_THRESHOLD, Audit, Outcome
from pipega.experiments.papers.common import (
    BEATS,
    beats,
    cheapest_earlier,
    ends_infeasible,
    millions,
    published_design,
    under_each_reading,
    verdicts_agree,
)
from pipega.experiments.papers.iglesias import tuning
from pipega.experiments.papers.iglesias.measures import RATE, grid
from pipega.experiments.statistics.evidence import Estimate, exact, seen, true_of
from pipega.experiments.statistics.inference import Rate
from pipega.experiments.statistics.study import Study
from pipega.network.graph import adjacency, components
from pipega.spec.designs import with_diameters
from pipega.verification.reanalysis import reanalyse

AUDIT = Audit(evaluations=None)
_BURSTS = "hanoi_bursts"


@AUDIT.claim("The costs of Table 2", "Table 2", "6.056 to 8.068 M", "Each within 1,000")
def _costs(study: Study) -> Outcome:
    printed = study.printed("hanoi")
    gap = max(abs(study.published("hanoi")[name]["objective"] - entry["cost"]) for name, entry in printed.items())
    return f"the largest gap is {gap:,.0f}", exact(gap <= 1000)


@AUDIT.claim(
    "Which designs of Table 2, Sol 2 aside, are feasible",
    "Table 2, notes 3 and 4",
    "all but Savic2 and Cunha",
    "Every verdict as printed",
)
def _verdicts(study: Study) -> Outcome:
    return verdicts_agree(study, "hanoi", skip="Sol 2")


@AUDIT.claim(
    "Sol 2 keeps 30 m with any loop pipe burst",
    "Application Example",
    "feasible at 8.068 M, whichever pipe breaks",
    "EPANET confirms it",
)
def _survives(study: Study) -> Outcome:
    record, bursts = published_design(study, _BURSTS, "Sol 2"), len(study.problem(_BURSTS).system.outages)
    measured = (
        f"it fails {record['failing_scenarios']} of {bursts} bursts, and falls to {30 + record['epanet_margin']:.2f} m"
    )
    return measured, exact(record["epanet_feasible"])


@AUDIT.claim(
    "Sol 2 keeps 30 m with a pipe that closes each loop burst",
    "Table 2, note 6",
    "feasible at 8.068 M; the pipes are not named",
    "In EPANET, every loop has a pipe whose burst it survives",
)
def _survives_some(study: Study) -> Outcome:
    problem, printed_mm = study.problem(_BURSTS), published_design(study, _BURSTS, "Sol 2")["diameters"]
    sized, choices, _ = with_diameters(problem, np.array([printed_mm[pipe] for pipe in problem.pipes]) / 1000)
    system, heads_m = problem.system, sized.confirm(choices[None])[1].head_m[0]
    survived = {
        scenario.outage
        for scenario, head_m in zip(system.scenarios, heads_m, strict=True)
        if scenario.outage is not None and (head_m >= system.loadings[scenario.loading].min_head_m).all()
    }
    others = [link for link in range(len(system.network.links)) if link not in survived]
    nodes = system.network.junction_count + 1
    parts = len(set(components(adjacency(nodes, system.network.grounded_ends, others))))
    loops = len(others) - nodes + parts
    return f"it survives {len(survived)} bursts; {loops} loops have none of those pipes", exact(loops == 0)


@AUDIT.claim(
    "Designing for bursts raises the cost",
    "Application Example",
    "from 6.081 to 8.068 M",
    "EPANET confirms our design under all bursts, and it costs more than Sol 1",
)
def _dearer(study: Study) -> Outcome:
    record = reanalyse(study.problem(_BURSTS), study.best_design(_BURSTS)[None])[0]
    costs_more = record["objective"] > published_design(study, "hanoi", "Sol 1")["objective"]
    return f"to {millions(record['objective'], 3)}", seen(record["epanet_feasible"] and costs_more)


def _reaches(configuration: str, study: Study) -> Outcome:
    rate = study.rate(configuration)
    return str(rate), seen(rate.hits > 0)


for _claim, _where, _published, _configuration in (
    ("The PGA reaches the Hanoi optimum", "Table 2", "6.081 M", "recommended"),
    (
        "The PGA reaches the two-loop optimum",
        "Methodology",
        "the least cost in the literature, which is 419,000",
        "two-loop",
    ),
):
    AUDIT.claim(_claim, _where, _published, "Some run at the recommended setting does")(
        partial(_reaches, _configuration)
    )


@AUDIT.claim(
    "The PGA improves on every feasible earlier design",
    "Application Example",
    "6.081 against 6.093 M",
    "Some run is cheaper than each",
)
def _improves(study: Study) -> Outcome:
    best, earlier = study.of("recommended")["score"].min(), cheapest_earlier(study, "hanoi", "Sol")
    return f"{millions(best, 3)} against {millions(earlier, 3)}", seen(best < earlier)


@AUDIT.claim(
    "The penalty is large enough to reject every infeasible design",
    "Equation 2",
    "10 million a metre",
    "An infeasible design is the fittest met in under 5% of runs",
    OUR_THRESHOLD,
)
def _rejects(study: Study) -> Outcome:
    runs = ends_infeasible(study, "hanoi", "recommended")
    shares = Estimate.of_shares(runs, "family", "infeasible", tuning.RATE_RUNS)
    return f"one is in {Rate.of(runs['infeasible'])}", true_of(lambda draws: draws.iloc[:, 0] < 0.05, shares)


@AUDIT.claim(
    "The PGA converges faster than a classic GA",
    "Conclusions",
    "it seems so; no figures",
    f"After 100,000 evaluations: {BEATS[0].lower()}{BEATS[1:]}",
)
def _classic(study: Study) -> Outcome:
    at = np.array([100_000])
    return beats(*(study.best_so_far(study.of(name), at)[:, 0] for name in ("recommended", "classic GA")))


AUDIT.claims += tuning.AUDIT.claims
AUDIT.unchecked(
    "The findings carry over to other design problems", "Conclusions", "stated", "no other problem is named"
)
AUDIT.unchecked(
    "The computing that the study took",
    "Analysis of the Results",
    "over 75,000 runs on 23 computers",
    "no time is printed; scale=paper makes as many runs",
)


@AUDIT.advice
def _which_mutation(study: Study) -> str:
    shares = grid(study, "rates").groupby(RATE)["good"].mean()
    return (
        f"Tune the mutation probability first: {shares.max():.0%} of runs end within 3% of the optimum at"
        f" {shares.idxmax():g}, against {shares.min():.0%} at {shares.idxmin():g}."
    )


@AUDIT.advice
def _how_often(study: Study) -> str:
    shares = under_each_reading(study, "recommended", lambda read: read.rate("recommended").share)
    main, best = study.rate("recommended").share, max(shares, key=shares.__getitem__)
    other = f", and in {shares[best]:.0%} with the reading '{best}'" if shares[best] > main else ""
    return f"The recommended setting reaches the optimum in {main:.0%} of runs{other}."


@AUDIT.advice
def _sol_2(study: Study) -> str:
    failing = published_design(study, _BURSTS, "Sol 2")["failing_scenarios"]
    return f"Do not rely on Sol 2, the paper's design for bursts: it fails {failing} of them." if failing else ""


PARTS = (AUDIT.judge,)
