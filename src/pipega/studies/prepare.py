from pipega.experiments.studies.prepare import prepare_problem

__all__ = ["prepare_problem"]
