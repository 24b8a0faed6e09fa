# For `snakemake --sdm conda`: pipega's libraries, at the versions in constraints.txt.
# pipega itself is not installed here. Snakemake puts its own import path after the environment's, so each job runs
# the very source that the run was planned with, wherever the environment and the workflow are.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - epanet-plus==0.3.1
      - highspy==1.16.1
      - jinja2==3.1.6
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - platformdirs==4.16.0
      - pydantic==2.14.4
      - pyyaml==6.0.5
      - rich==15.0.0
      - scipy==1.17.1
      - seaborn==0.13.2
      - typer==0.29.5
