"""Iglesias, Mora, Martinez and Fuertes 2007: the pseudo-genetic algorithm's parameters, on Hanoi."""

import numpy as np
import pandas as pd

from pipega.papers.common import BEATS, beats, millions, verdict_claim
from pipega.statistics.findings import Findings, MissingRuns
from pipega.statistics.inference import LEVEL, Rate, rates_differ_p
from pipega.statistics.overview import add_boxes
from pipega.statistics.study import Study
from pipega.verdict.drawing import drawing_of
from pipega.verdict.reanalysis import reanalyse

_RATE, _CROSSING, _SIZE = "mutation_probability", "crossover_probability", "population"
_LABELS = {_RATE: "Probability of mutation", _CROSSING: "Probability of crossover", _SIZE: "Population"}
_GOOD = 0.03  # the overcost up to which the paper calls a design good
_OUTCOMES = {"success": "the optimum", "good": "a design within 3% of the optimum"}


def _grid(study: Study, family: str) -> pd.DataFrame:
    axis = _RATE if family == "rates" else _SIZE
    runs = study.grid(family, axis, _CROSSING)
    return runs.assign(good=runs["overcost"] <= _GOOD).astype({_SIZE: int} if axis == _SIZE else {})


def _where(runs: pd.DataFrame, condition: str) -> pd.DataFrame:
    if (chosen := runs.query(condition)).empty:
        raise MissingRuns(f"runs with {condition}")
    return chosen


def _by(runs: pd.DataFrame, axis: str, outcome: str) -> dict[float, Rate]:
    return {value: Rate.of(group[outcome]) for value, group in runs.groupby(axis)}


def _listed(rates: dict[float, Rate]) -> str:
    return "; ".join(f"{rate.share:.1%} at {value:g}" for value, rate in rates.items())


def table_2(study: Study, findings: Findings) -> None:
    published = study.published("hanoi")
    rows = [
        {"design": name, "printed cost": printed["cost"], "our cost": published[name]["objective"]}
        | {"lowest pressure in EPANET (m)": 30 + published[name]["epanet_margin"]}
        | {"feasible printed": printed["feasible"], "feasible in EPANET": published[name]["epanet_feasible"]}
        for name, printed in study.printed("hanoi").items()
    ]
    findings.table("table_2", "Table 2, judged again with no pipe burst. The minimum pressure is 30 m.", rows)


def _heatmap(
    findings: Findings, number: int, runs: pd.DataFrame, axis: str, outcome: str, per_evaluation: bool = False
) -> None:
    cells = runs.groupby([axis, _CROSSING], as_index=False)[[outcome, "evaluations"]].mean()
    value = 1e7 * cells[outcome] / cells["evaluations"] if per_evaluation else 100 * cells[outcome]
    label = "Finds in 10 million evaluations" if per_evaluation else "Share of runs (%)"
    findings.figure(
        f"figure_{number}",
        f"Figure {number}: the chance of {_OUTCOMES[outcome]}{' for each evaluation spent' if per_evaluation else ''}, "
        f"from {len(runs) // len(cells):,} runs a cell.",
        "heatmap",
        pd.DataFrame({"x": cells[axis], "y": cells[_CROSSING], "value": value}),
        x_label=_LABELS[axis],
        y_label=_LABELS[_CROSSING],
        label=label,
    )


def _histogram(findings: Findings, number: int, runs: pd.DataFrame, what: str) -> None:
    edges = np.arange(6.05, 7.101, 0.025)
    counts = np.histogram(np.clip(runs["score"] / 1e6, None, edges[-1]), edges)[0]
    caption = (
        f"Figure {number}: the costs reached in all {len(runs):,} runs of the {what} study. The last bar holds all"
        " dearer or failed runs."
    )
    data = pd.DataFrame({"left": edges[:-1], "right": edges[1:], "count": counts})
    findings.figure(f"figure_{number}", caption, "histogram", data, label="Cost (millions)")


def figures_5_to_9(study: Study, findings: Findings) -> None:
    runs = _grid(study, "rates")
    _histogram(findings, 5, runs, "mutation by crossover")
    _heatmap(findings, 6, runs, _RATE, "success")
    _heatmap(findings, 7, runs, _RATE, "good")
    tuned = _where(runs, f"0.03 <= {_RATE} <= 0.04")
    rows = [
        {"x": crossing, "line": f"{overcost:.0%}"} | _chance(group, overcost)
        for overcost in (0.0, 0.01, 0.02, 0.03, 0.05)
        for crossing, group in tuned.groupby(_CROSSING)
    ]
    options = {"y_label": "Share of runs (%)", "markers": True}
    caption = "Figure 8: the chance of a design within each overcost, at mutation 0.03 and 0.04, with 95% intervals."
    findings.figure(
        "figure_8", caption, "lines", pd.DataFrame(rows), x_label=_LABELS[_CROSSING], legend_title="Overcost", **options
    )
    rows = [{"x": 100 * overcost, "line": ""} | _chance(tuned, overcost) for overcost in np.arange(0, 0.081, 0.005)]
    caption = (
        "Figure 9: the chance of a design within a given overcost, at mutation 0.03 and 0.04, with its 95% interval."
    )
    findings.figure("figure_9", caption, "lines", pd.DataFrame(rows), x_label="Overcost allowed (%)", **options)


def _chance(runs: pd.DataFrame, overcost: float) -> dict[str, float]:
    rate = Rate.of(runs["success"] | (runs["overcost"] <= overcost))
    return dict(zip(("y", "low", "high"), 100 * np.array([rate.share, *rate.interval]), strict=True))


def figures_10_to_13(study: Study, findings: Findings) -> None:
    runs = _grid(study, "populations")
    _histogram(findings, 10, runs, "population by crossover")
    _heatmap(findings, 11, runs, _SIZE, "success")
    _heatmap(findings, 12, runs, _SIZE, "success", per_evaluation=True)
    _heatmap(findings, 13, runs, _SIZE, "good", per_evaluation=True)


def readings(study: Study, findings: Findings) -> None:
    runs = pd.concat([study.of(name) for name in ("recommended", "beta 1.5", "with elitism", "classic GA")])
    add_boxes(
        study,
        findings,
        "readings",
        "The recommended setting (beta 2, no elitism), our other readings of it, and a binary GA.",
        runs,
    )


def reliability(study: Study, findings: Findings) -> None:
    problem, design, printed = study.problem("hanoi_bursts"), study.best_design("hanoi_bursts"), _sol_2(study)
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
        "Designs for bursts, judged by EPANET with no burst and with each of the 27 loop pipes burst.",
        rows,
    )
    rows = [
        {"pipe": pipe} | {name: record["diameters"][pipe] for name, record in designs.items()} for pipe in problem.pipes
    ]
    findings.table("reliability_diameters", "The diameters of those two designs, in mm.", rows)
    findings.map(
        "reliable_design",
        "Our design for bursts. Each junction shows its least margin under any burst.",
        drawing_of(problem, design),
    )


def _sol_2(study: Study) -> dict:
    if "Sol 2" not in study.published("hanoi_bursts"):
        raise MissingRuns("published design 'Sol 2'")
    return study.published("hanoi_bursts")["Sol 2"]


def design_claims(study: Study, findings: Findings) -> None:
    @findings.claim("The costs of Table 2", "6.056 to 8.068 M", "Each within 1,000")
    def _costs() -> tuple[str, bool]:
        gap = max(
            abs(study.published("hanoi")[name]["objective"] - entry["cost"])
            for name, entry in study.printed("hanoi").items()
        )
        return f"the largest gap is {gap:,.0f}", gap <= 1000

    verdict_claim(study, findings, "hanoi", "Table 2, Sol 2 aside,", "all but Savic2 and Cunha", skip="Sol 2")

    @findings.claim("Sol 2 keeps 30 m with any loop pipe burst", "feasible at 8.068 M", "EPANET confirms it")
    def _survives() -> tuple[str, bool]:
        record = _sol_2(study)
        intact = min(record["heads"].values())  # every elevation is zero
        return (
            f"it fails {record['failing_scenarios']} of 28 scenarios, and gives {intact:.2f} m with no burst",
            record["epanet_feasible"],
        )

    @findings.claim(
        "Designing for bursts raises the cost",
        "from 6.081 to 8.068 M",
        "EPANET confirms our design under all bursts, and it costs more than the optimum without",
    )
    def _dearer() -> tuple[str, bool]:
        record = reanalyse(study.problem("hanoi_bursts"), study.best_design("hanoi_bursts")[None])[0]
        return (
            f"to {millions(record['objective'], 3)}",
            record["epanet_feasible"] and record["objective"] > study.targets["hanoi"][0],
        )

    for claim, published, family in (
        ("The PGA reaches the Hanoi optimum", "6.081 M", "recommended"),
        ("The PGA reaches the two-loop optimum", "419,000", "two-loop"),
    ):

        @findings.claim(claim, published, "Some run at the recommended setting does")
        def _reaches(family: str = family) -> tuple[str, bool]:
            return str(study.rate(family)), study.rate(family).hits > 0

    @findings.claim(
        "The PGA improves on every feasible earlier design",
        "6.081 against 6.093 M",
        "Our best run is cheaper than each",
    )
    def _improves() -> tuple[str, bool]:
        earlier = min(
            r["objective"]
            for name, r in study.published("hanoi").items()
            if r["feasible"] and not name.startswith("Sol")
        )
        best = study.of("recommended")["score"].min()
        return f"{millions(best, 3)} against {millions(earlier, 3)}", best < earlier

    @findings.claim(
        "The penalty is large enough to reject every infeasible design",
        "10 million a metre",
        "In no run is an infeasible design fitter than the best feasible one",
    )
    def _rejects() -> tuple[str, bool]:
        scores = study.problem("hanoi").evaluate(
            np.array([run["near_misses"][0] for run in study.details("recommended")])
        )
        rate = Rate.of(scores.cost + 1e7 * scores.max_deficit < study.of("recommended")["score"].to_numpy())
        return f"one is in {rate.hits} of {rate.trials} runs", rate.hits == 0

    @findings.claim(
        "The PGA converges faster than a classic GA", "stated, with no figures", f"At equal budgets: {BEATS.lower()}"
    )
    def _classic() -> tuple[str, bool]:
        return beats(study, "recommended", "classic GA")

    findings.unchecked("The findings carry over to other design problems", "stated", "no other problem is named")
    findings.unchecked(
        "The computing that the study took",
        "over 75,000 runs on 23 computers",
        "no time is printed; scale=paper makes as many runs",
    )


def rate_claims(study: Study, findings: Findings) -> None:
    @findings.claim(
        "The mutation rate of most successes (Figure 6)",
        "3 to 4%",
        "The highest rate, pooled over crossover, lies there",
    )
    def _mutation() -> tuple[str, bool]:
        rates = _by(_grid(study, "rates"), _RATE, "success")
        best = max(rates, key=lambda value: rates[value].share)
        return _listed(rates), rates[best].hits > 0 and 0.03 <= best <= 0.04

    @findings.claim(
        "The crossover rate of most successes (Figure 6)",
        "about 90%",
        "At mutation 3 to 4%, the highest rate is at 0.9",
    )
    def _crossover() -> tuple[str, bool]:
        rates = _by(_where(_grid(study, "rates"), f"0.03 <= {_RATE} <= 0.04"), _CROSSING, "success")
        best = max(rates, key=lambda value: rates[value].share)
        return _listed(rates), rates[best].hits > 0 and best == 0.9

    @findings.claim(
        "The chance of the optimum at 3% mutation",
        "10 to 12%",
        "Our 95% interval, pooled over crossover, meets that range",
    )
    def _chance_of_optimum() -> tuple[str, bool]:
        rate = study.rate("rates", **{_RATE: 0.03})
        return str(rate), rate.interval[0] <= 0.12 and rate.interval[1] >= 0.10

    @findings.claim("Some settings never reach the optimum (Figure 6)", "some", "A cell of the grid has no success")
    def _never() -> tuple[str, bool]:
        cells = _grid(study, "rates").groupby("configuration")["success"].any()
        return f"{(~cells).sum()} of {len(cells)} cells", not cells.all()

    @findings.claim(
        "Good designs are found far more often than the optimum (Figure 7)",
        "more often",
        "The two 95% intervals do not meet",
    )
    def _good() -> tuple[str, bool]:
        good, best = (Rate.of(_grid(study, "rates")[outcome]) for outcome in ("good", "success"))
        return f"{good.share:.1%} against {best.share:.1%} of all runs", good.interval[0] > best.interval[1]

    @findings.claim(
        "Crossover has no influence at a population of 100 (Figure 8)",
        "none",
        "At 3% mutation, a chi-squared test finds no difference in successes at p < 0.05",
    )
    def _no_influence() -> tuple[str, bool]:
        rates = _by(study.of("rates", **{_RATE: 0.03}), _CROSSING, "success")
        p = rates_differ_p(list(rates.values()))
        return f"{_listed(rates)}; p = {p:.2g}", p >= LEVEL

    @findings.claim(
        "Mutation matters much more than crossover",
        "much more",
        "The chance of a good design varies at least twice as widely with it",
    )
    def _sensitive() -> tuple[str, bool]:
        mutation, crossover = (
            np.ptp(_grid(study, "rates").groupby(axis)["good"].mean()) for axis in (_RATE, _CROSSING)
        )
        return f"by {100 * mutation:.0f} points against {100 * crossover:.0f}", mutation > 2 * crossover


def population_claims(study: Study, findings: Findings) -> None:
    def pooled(condition: str) -> Rate:
        return Rate.of(_where(_grid(study, "populations"), condition)["success"])

    @findings.claim(
        "Successes grow with the population, then level off (Figure 11)",
        "grow, then level off",
        "Populations of 150 and more beat those up to 75 at p < 0.05, and do not differ among themselves",
    )
    def _grows() -> tuple[str, bool]:
        small, large, rates = (
            pooled("population <= 75"),
            pooled("population >= 150"),
            _by(_grid(study, "populations"), _SIZE, "success"),
        )
        level = rates_differ_p([rate for size, rate in rates.items() if size >= 150]) >= LEVEL
        return _listed(rates), large.share > small.share and rates_differ_p([small, large]) < LEVEL and level

    @findings.claim(
        "The setting of most successes (Figure 11)",
        "population 200, crossover 10%",
        "Its 95% interval reaches the rate of our best cell",
    )
    def _best_cell() -> tuple[str, bool]:
        cells, theirs = (
            _grid(study, "populations").groupby([_SIZE, _CROSSING])["success"].mean(),
            pooled(f"population == 200 and {_CROSSING} == 0.1"),
        )
        size, crossing = cells.idxmax()
        return (
            f"{theirs}; our best cell is {cells.max():.1%} at {size}, {crossing:g}",
            theirs.interval[1] >= cells.max(),
        )

    @findings.claim(
        "Crossover matters in larger populations",
        "it matters",
        "From 150 up, a chi-squared test finds a difference in successes at p < 0.05",
    )
    def _matters() -> tuple[str, bool]:
        rates = _by(_where(_grid(study, "populations"), "population >= 150"), _CROSSING, "success")
        p = rates_differ_p(list(rates.values()))
        return f"{_listed(rates)}; p = {p:.2g}", p < LEVEL

    @findings.claim("Populations under 50 hardly ever reach the optimum", "practically never", "In at most 2% of runs")
    def _tiny() -> tuple[str, bool]:
        return str(pooled("population < 50")), pooled("population < 50").share <= 0.02

    def yields() -> pd.Series:
        sums = _grid(study, "populations").groupby(_SIZE)[["good", "evaluations"]].sum()
        return 1e7 * sums["good"] / sums["evaluations"]

    @findings.claim(
        "Small populations find good designs in fewer evaluations (Figure 13)",
        "far better",
        "Up to 75, at least twice the finds per evaluation of 150 and more",
    )
    def _thrifty() -> tuple[str, bool]:
        small, large = yields().loc[:75].mean(), yields().loc[150:].mean()
        return f"{small:.0f} against {large:.0f} in 10 million evaluations", small >= 2 * large > 0

    @findings.claim(
        "Nothing is gained below a population of 50 (Figure 13)",
        "50 is the lower limit",
        "Finds of good designs per evaluation peak at 50 or above",
    )
    def _floor() -> tuple[str, bool]:
        return "; ".join(f"{value:.0f} at {size}" for size, value in yields().iloc[:4].items()), yields().idxmax() >= 50


PARTS = (
    table_2,
    figures_5_to_9,
    figures_10_to_13,
    readings,
    reliability,
    design_claims,
    rate_claims,
    population_claims,
)
