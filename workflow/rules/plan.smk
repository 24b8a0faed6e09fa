# The config is read by pipega, not by `configfile:`, so that an error can name its line.

from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from pipega.errors import InputError
from pipega.experiments.studies.planning import RECORD, find_root, plan_run

ROOT = find_root(config, Path(workflow.snakefile).parents[2])
make_plan = partial(
    plan_run,
    ROOT,
    config,
    prefix=workflow.modifier.path_modifier.replace_prefix("."),
    is_module=Path(workflow.basedir).resolve() not in (ROOT, ROOT / "workflow"),
)
try:
    PLAN = make_plan()
except InputError as error:
    raise WorkflowError(str(error)) from None


@cache
def studies():
    """Those selected, or for a command that runs nothing, such as `--report`, those of the last finished run.

    Only input functions and params may call this: Snakemake fills in these settings after reading the rules.
    """
    if workflow.execution_settings is None and not workflow.dag_settings.print_dag_as:
        with suppress(InputError):  # its studies or files may be gone
            return make_plan(as_last_run=True).studies
    return PLAN.studies
