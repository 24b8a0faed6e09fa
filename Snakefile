# Prepare networks, run searches, re-analyse, aggregate, render. See docs/workflow.md.


include: "workflow/rules/stages.smk"


rule all:
    input:
        result("index.html"),
