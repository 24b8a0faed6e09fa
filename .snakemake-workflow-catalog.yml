usage:
  mandatory-flags:
    desc: pipega must be installed beside Snakemake, which plans the run with it. No flags are needed.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
