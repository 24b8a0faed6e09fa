from pipega.experiments.studies.config import plan_studies

__all__ = ["plan_studies"]
