def poll_with_one_timer(scheduler: object) -> None:
    """Snakemake's scheduler is left alone."""
