from pipega.studies.jobs import import_seaborn_lightly, logged

with logged(snakemake.log[0], snakemake.threads):
    import_seaborn_lightly()
    from pipega.studies.render import render_figures

    render_figures(snakemake.input[0], snakemake.output[0])
