from pipega.experiments.studies.verify import verify_designs

__all__ = ["verify_designs"]
