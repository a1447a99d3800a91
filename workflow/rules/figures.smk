# The paper's figures 2 to 9. Each rule is also a target.


rule fig2:
    """Likelihood against model and observation noise."""
    input:
        likelihood=LIKELIHOOD.format(replicates=SHOWN),
        code=imported_by("figures/fig2.py"),
    output:
        **figure_files("fig2", "The paper"),
    log:
        "results/logs/figures/fig2.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(alpha_q=config["nature"]["additive"]["alpha_q"]),
    script:
        "../scripts/figures/fig2.py"


rule fig3:
    """NR on the full Q."""
    input:
        summary=SUMMARY.format(experiment="noise", replicates=SHOWN),
        code=imported_by("figures/fig3.py"),
    output:
        **figure_files("fig3", "The paper"),
    log:
        "results/logs/figures/fig3.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/figures/fig3.py"


rule fig4:
    """EM on the full Q."""
    input:
        summary=SUMMARY.format(experiment="noise", replicates=SHOWN),
        code=imported_by("figures/fig4.py"),
    output:
        **figure_files("fig4", "The paper"),
    log:
        "results/logs/figures/fig4.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/figures/fig4.py"


rule fig5:
    """EM's diagonal and off-diagonal estimates."""
    input:
        summary=SUMMARY.format(experiment="noise", replicates=SHOWN),
        code=imported_by("figures/fig5.py"),
    output:
        **figure_files("fig5", "The paper"),
    log:
        "results/logs/figures/fig5.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(alpha_q=config["nature"]["additive"]["alpha_q"]),
    script:
        "../scripts/figures/fig5.py"


rule fig6:
    """Coefficients and their walks in a twin experiment."""
    input:
        summary=SUMMARY.format(experiment="parameters", replicates=SHOWN),
        code=imported_by("figures/fig6.py"),
    output:
        **figure_files("fig6", "The paper"),
    log:
        "results/logs/figures/fig6.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(**config["nature"]["walk"], interval=config["nature"]["interval"]),
    script:
        "../scripts/figures/fig6.py"


rule fig7:
    """EM and NR from random starts, against two-scale nature."""
    input:
        summary=SUMMARY.format(experiment="identification", replicates=SHOWN),
        code=imported_by("figures/fig7.py"),
    output:
        **figure_files("fig7", "The paper"),
    log:
        "results/logs/figures/fig7.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(prior_mean=config["identification"]["prior_mean"]),
    script:
        "../scripts/figures/fig7.py"


rule fig8:
    """Likelihood and analysis error against σ0."""
    input:
        sensitivity=SENSITIVITY.format(replicates=SHOWN),
        summary=SUMMARY.format(experiment="identification", replicates=SHOWN),
        code=imported_by("figures/fig8.py"),
    output:
        **figure_files("fig8", "The paper"),
    log:
        "results/logs/figures/fig8.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/figures/fig8.py"


rule fig9:
    """The subgrid term in long free runs."""
    input:
        densities=expand(CLIMATE, scheme=CLIMATE_SCHEMES),
        summary=SUMMARY.format(experiment="identification", replicates=SHOWN),
        code=imported_by("figures/fig9.py"),
    output:
        **figure_files("fig9", "The paper"),
    log:
        "results/logs/figures/fig9.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/figures/fig9.py"


rule paper:
    """Figures 2 to 9."""
    input:
        expand("results/figures/fig{number}.{suffix}", number=range(2, 10), suffix=["png", "pdf"]),


DEFAULT_TARGETS.extend(rules.paper.input)
