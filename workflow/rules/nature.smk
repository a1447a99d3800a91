# Synthetic data: true trajectories, and noisy observations of them.


rule nature:
    input:
        code=imported_by("nature/nature.py"),
    output:
        table=NATURE,
    log:
        "results/logs/nature/{system}/K{cycles}_r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(nature_work),
        runtime=runtime_for(nature_work),
    params:
        settings=nature_settings,
    script:
        "../scripts/nature/nature.py"


rule observe:
    input:
        nature=NATURE,
        code=imported_by("nature/observe.py"),
    output:
        table=OBSERVATIONS,
    log:
        "results/logs/observe/{system}/K{cycles}_R{alpha_r}_r{replicates}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=lambda w: settings(system=w.system, alpha_r=float(w.alpha_r)),
    script:
        "../scripts/nature/observe.py"
