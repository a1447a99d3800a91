# The user's own models and observations, each fitted as it stands and over a grid.

from planning.studies import STUDY, STUDY_CELL, Studies

STUDIES = Studies(config)


wildcard_constraints:
    study=r"[\w.-]+",
    rows=r"all|[1-9]\d*",


rule study:
    input:
        files=STUDIES.inputs,
        code=imported_by("studies/study.py"),
    output:
        estimates=f"{STUDY}/estimates.parquet",
        trace=f"{STUDY}/trace.parquet",
        states=f"{STUDY}/states.parquet",
        json=f"{STUDY}/fit.json",
        html=report(
            f"{STUDY}/report.html",
            caption="../report/study.rst",
            category="Studies",
            labels={"study": "{study}", "result": "fit"},
        ),
    log:
        "results/logs/studies/{study}/fit.log",
    conda:
        ENVIRONMENT
    threads: STUDIES.threads
    resources:
        mem_mb=STUDIES.memory,
        runtime=runtime_for(STUDIES.fit_work),
    params:
        settings={},  # the study file has them all, its seed included
    script:
        "../scripts/studies/study.py"


rule study_cell:
    input:
        files=STUDIES.inputs,
        code=imported_by("studies/cell.py", without="study/report"),  # a cell draws no report
    output:
        table=f"{STUDY}/cells/{STUDY_CELL}.parquet",
    log:
        f"results/logs/studies/{{study}}/{STUDY_CELL}.log",
    wildcard_constraints:
        method="em|nr|gradient|online",
    conda:
        ENVIRONMENT
    threads: STUDIES.threads
    resources:
        mem_mb=STUDIES.memory,
        runtime=runtime_for(STUDIES.fit_work),
    params:
        settings=STUDIES.cell_settings,
    script:
        "../scripts/studies/cell.py"


rule study_summary:
    input:
        cells=lambda w: STUDIES.cell_files(rules.study_cell.output.table, w),
        code=imported_by("studies/summary.py"),
    output:
        table=f"{STUDY}/sweep.parquet",
        summary=f"{STUDY}/sweep_summary.parquet",
    log:
        "results/logs/studies/{study}/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(**config["studies"]["sweep"]),
    script:
        "../scripts/studies/summary.py"


rule study_figure:
    input:
        table=rules.study_summary.output.table,
        code=imported_by("studies/figure.py"),
    output:
        png=report(
            f"{STUDY}/sweep.png",
            caption="../report/study_sweep.rst",
            category="Studies",
            labels={"study": "{study}", "result": "sweep"},
        ),
        pdf=f"{STUDY}/sweep.pdf",
    log:
        "results/logs/studies/{study}/figure.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings={},
    script:
        "../scripts/studies/figure.py"


rule studies:
    """Each study in studies.files, and its sweep if one is set."""
    input:
        expand(rules.study.output, study=list(STUDIES.paths)),
        expand(rules.study_summary.output, study=STUDIES.swept),
        expand(rules.study_figure.output, study=STUDIES.swept),


DEFAULT_TARGETS.extend(rules.studies.input)
