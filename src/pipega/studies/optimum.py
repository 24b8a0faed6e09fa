from pipega.experiments.studies.optimum import find_optimum

__all__ = ["find_optimum"]
