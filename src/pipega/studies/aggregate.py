from pipega.experiments.studies.aggregate import aggregate_study, collect_claims

__all__ = ["aggregate_study", "collect_claims"]
