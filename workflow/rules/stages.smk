import sys
from pathlib import Path

from snakemake.sourcecache import LocalSourceFile
from snakemake.utils import min_version

min_version("9.27")

from pipega.errors import InputError
from pipega.experiments.studies.planning import plan_run
from pipega.experiments.studies.polling import poll_with_one_timer

if type(workflow.current_basedir) is LocalSourceFile:
    ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve().parents[1]
else:  # a module from a repository, of which Snakemake fetches only the rules and scripts
    from pipega.workflow import workflow_root

    ROOT = workflow_root()

# The config is read by pipega, not by `configfile:`, so that an error can name its line.
try:
    PLAN = plan_run(
        ROOT,
        config,
        prefix=str(workflow.modifier.path_modifier.replace_prefix(".")),
        is_module=not workflow.modifier.is_main_snakefile(),
        as_last_run=any(word.split("=")[0] in ("--report", "--reporter") for word in sys.argv)
        and "--report-after-run" not in sys.argv,
    )
except InputError as error:
    raise WorkflowError(str(error)) from None
STUDIES = PLAN.studies


report: "../report/workflow.rst"


wildcard_constraints:
    study="[^/]+",
    problem="[^/]+",


# Earlier stages have the higher priority, and proofs too, so that no long job is left to run alone at the end.
include: "common.smk"
include: "prepare.smk"
include: "search.smk"
include: "verify.smk"
include: "aggregate.smk"
include: "render.smk"


onstart:
    forget_forced(workflow.dag)
    poll_with_one_timer(workflow.scheduler)
