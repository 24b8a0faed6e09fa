from snakemake.utils import min_version

min_version("9.27")


report: "../report/workflow.rst"


wildcard_constraints:
    study="[^/]+",
    problem="[^/.]+",


# Earlier stages have the higher priority, and proofs too, so that no long job is left to run alone at the end.
include: "plan.smk"
include: "common.smk"
include: "prepare.smk"
include: "search.smk"
include: "verify.smk"
include: "aggregate.smk"
include: "render.smk"
include: "master_plan.smk"
