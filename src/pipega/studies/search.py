from pipega.experiments.studies.search import compile_kernels, run_searches

__all__ = ["compile_kernels", "run_searches"]
