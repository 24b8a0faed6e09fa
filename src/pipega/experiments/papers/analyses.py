"""The built-in analyses by name: the parts that make each one's tables, figures and claims.

The imports are spelled out so that the workflow, which follows them, notices an edit to any paper.
"""

from pipega.experiments.papers import abdel_gawad, ablation, comparison, dandy, iglesias, savic_walters

ANALYSES = {
    paper.__name__.rpartition(".")[2]: paper.PARTS
    for paper in (dandy, abdel_gawad, iglesias, savic_walters, comparison, ablation)
}
