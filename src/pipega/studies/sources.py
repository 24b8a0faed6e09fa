from pipega.experiments.studies.sources import source_hash

__all__ = ["source_hash"]
