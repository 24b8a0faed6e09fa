from pathlib import Path

from pipega.experiments.studies.jobs import logged
from pipega.experiments.studies.render import render_index
from pipega.io.output import write_json

with logged(snakemake.log[0], snakemake.threads):
    render_index(snakemake.input.findings, snakemake.input.figures, snakemake.output.page)
    write_json(Path(snakemake.output.record), {"config": snakemake.params.config})
