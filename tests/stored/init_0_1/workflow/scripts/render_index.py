from pipega.studies.jobs import logged

with logged(snakemake.log[0]):
    from pipega.studies.render import render_index

    render_index(snakemake.input.findings, snakemake.input.figures, snakemake.output[0])
