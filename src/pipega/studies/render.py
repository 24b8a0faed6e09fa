from pipega.experiments.studies.render import render_figures, render_index

__all__ = ["render_figures", "render_index"]
