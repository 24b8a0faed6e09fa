from pipega.experiments.studies.jobs import logged

__all__ = ["logged"]


def import_seaborn_lightly() -> None:
    """No longer needed."""
