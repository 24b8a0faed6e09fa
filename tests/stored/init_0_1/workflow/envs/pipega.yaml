# For `snakemake --sdm conda`, from a checkout. Snakemake runs pip in .snakemake/conda, two folders down.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint ../../constraints.txt
      - --editable ../..
