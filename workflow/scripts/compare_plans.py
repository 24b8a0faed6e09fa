from pathlib import Path

from pipega import compare
from pipega.experiments.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    compare(list(snakemake.input), out=Path(snakemake.output.page).parent)
