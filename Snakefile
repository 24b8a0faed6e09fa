# Prepare networks, run searches, re-analyse, aggregate, render. See docs/workflow.md.

from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

from pipega.errors import InputError
from pipega.studies.config import plan_studies
from pipega.studies.sources import source_hash

# Read by pipega, not by `configfile:`, so that an error can name its line.
try:
    STUDIES = plan_studies(Path("config/config.yaml"), config)
except InputError as error:
    raise WorkflowError(str(error)) from None


report: "workflow/report/workflow.rst"


wildcard_constraints:
    study="[^/]+",
    problem="[^/]+",


rule all:
    input:
        "results/index.html",


include: "workflow/rules/common.smk"
include: "workflow/rules/prepare.smk"
include: "workflow/rules/search.smk"
include: "workflow/rules/verify.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/render.smk"
