"""How soon each algorithm reaches the optimum, and costs near it."""

from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.overview import add_anytime, anytime, attainment
from pipega.experiments.statistics.study import Study


def anytime_plots(study: Study, findings: Findings) -> None:
    curves = anytime(study, study.runs, "family")
    everywhere = curves.groupby("line")["panel"].transform("nunique") == curves["panel"].nunique()
    pooled = curves[everywhere].groupby(["line", "x"], sort=False, as_index=False)["y"].mean()
    add_anytime(findings, "anytime", "all problems, equally weighted", pooled)
    add_anytime(findings, "anytime_by_problem", "each problem", curves)


def attainment_plot(study: Study, findings: Findings) -> None:
    findings.figure(
        "attainment",
        "Attainment: the share of runs that have reached the optimum itself.",
        "lines",
        attainment(study.runs, "family").assign(y=lambda curves: 100 * curves["y"]),
        x_label="Evaluations",
        y_label="Runs at the optimum (%)",
        log_x=True,
    )


PARTS = (anytime_plots, attainment_plot)
