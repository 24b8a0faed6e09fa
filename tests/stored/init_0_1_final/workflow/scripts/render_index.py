from pipega.studies.jobs import logged

with logged(snakemake.log[0], snakemake.threads):
    from pathlib import Path

    from pipega.files.output import write_json
    from pipega.studies.render import render_index

    render_index(snakemake.input.findings, snakemake.input.figures, snakemake.output.page)
    write_json(Path(snakemake.output.record), {"config": snakemake.params.config})
