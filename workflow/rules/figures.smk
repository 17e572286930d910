# The figures, each as PDF and PNG.


rule gaussian_figure:
    """The paper's Fig. 1."""
    input:
        table=rules.pbox_tables.output.gaussian,
    output:
        figure=figure("fig1_gaussian_pbox", "Fig. 1: a Gaussian p-box"),
    log:
        f"{OUT}/logs/gaussian_figure.log",
    benchmark:
        f"{OUT}/benchmarks/gaussian_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.gaussian_figure"),
    shell:
        RUN_JOB


rule variables_figure:
    """The paper's Fig. 2."""
    input:
        table=rules.pbox_tables.output.variables,
    output:
        figure=figure("fig2_variable_pboxes", "Fig. 2: the physical variables"),
    log:
        f"{OUT}/logs/variables_figure.log",
    benchmark:
        f"{OUT}/benchmarks/variables_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.variables_figure"),
    shell:
        RUN_JOB


rule zeta_figure:
    """The paper's Fig. 3."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.result_tables.output.findings,
        pbox=rules.zeta_pbox.output.table,
        members=rules.pbox_tables.output.members,
    output:
        figure=figure("fig3_zeta_pbox", "Fig. 3: the p-box of zeta"),
    log:
        f"{OUT}/logs/zeta_figure.log",
    benchmark:
        f"{OUT}/benchmarks/zeta_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.zeta_figure"),
    shell:
        RUN_JOB


rule convergence_figure:
    """IDEA's convergence by run."""
    input:
        results=rules.result_tables.output.findings,
        table=rules.detail_tables.output.convergence,
    output:
        figure=figure("convergence", "IDEA convergence"),
    log:
        f"{OUT}/logs/convergence_figure.log",
    benchmark:
        f"{OUT}/benchmarks/convergence_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500),
    params:
        **job("figures.convergence_figure"),
    shell:
        RUN_JOB


rule sensitivity_figure:
    """Which variable would lower the maximum most."""
    input:
        results=rules.result_tables.output.findings,
        table=rules.detail_tables.output.sensitivity,
    output:
        figure=figure("sensitivity", "Sensitivity"),
    log:
        f"{OUT}/logs/sensitivity_figure.log",
    benchmark:
        f"{OUT}/benchmarks/sensitivity_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.sensitivity_figure"),
    shell:
        RUN_JOB


rule keyholes_figure:
    """The keyholes by year and width, over the p-box of zeta."""
    input:
        scenario=rules.scenario.output.record,
        pbox=rules.zeta_pbox.output.table,
        members=rules.pbox_tables.output.members,
    output:
        figure=figure("keyholes", "Keyholes"),
    log:
        f"{OUT}/logs/keyholes_figure.log",
    benchmark:
        f"{OUT}/benchmarks/keyholes_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.keyholes_figure"),
    shell:
        RUN_JOB
