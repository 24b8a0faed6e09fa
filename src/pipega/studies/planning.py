from pipega.experiments.studies.planning import RECORD, plan_run

__all__ = ["RECORD", "plan_run"]
