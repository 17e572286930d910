# The figures, each as PDF and PNG.


rule gaussian_figure:
    """The paper's Fig. 1."""
    input:
        table=rules.pbox_tables.output.gaussian,
    output:
        figure("fig1_gaussian_pbox", "Fig. 1: a Gaussian p-box"),
    log:
        f"{OUT}/logs/gaussian_figure.log",
    benchmark:
        f"{OUT}/benchmarks/gaussian_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("gaussian_figure"),
    script:
        "../scripts/gaussian_figure.py"


rule variables_figure:
    """The paper's Fig. 2."""
    input:
        table=rules.pbox_tables.output.variables,
    output:
        figure("fig2_variable_pboxes", "Fig. 2: the physical variables"),
    log:
        f"{OUT}/logs/variables_figure.log",
    benchmark:
        f"{OUT}/benchmarks/variables_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("variables_figure"),
    script:
        "../scripts/variables_figure.py"


rule zeta_figure:
    """The paper's Fig. 3."""
    input:
        scenario=rules.scenario.output[0],
        results=rules.result_tables.output.findings,
        pbox=rules.zeta_pbox.output.table,
        members=rules.pbox_tables.output.members,
    output:
        figure("fig3_zeta_pbox", "Fig. 3: the p-box of zeta"),
    log:
        f"{OUT}/logs/zeta_figure.log",
    benchmark:
        f"{OUT}/benchmarks/zeta_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("zeta_figure"),
    script:
        "../scripts/zeta_figure.py"


rule convergence_figure:
    """IDEA's convergence by run."""
    input:
        results=rules.result_tables.output.findings,
        table=rules.detail_tables.output.convergence,
    output:
        figure("convergence", "IDEA convergence"),
    log:
        f"{OUT}/logs/convergence_figure.log",
    benchmark:
        f"{OUT}/benchmarks/convergence_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(500),
        runtime=minutes(5),
    params:
        job=job_of("convergence_figure"),
    script:
        "../scripts/convergence_figure.py"


rule sensitivity_figure:
    """Which variable would lower the maximum most."""
    input:
        results=rules.result_tables.output.findings,
        table=rules.detail_tables.output.sensitivity,
    output:
        figure("sensitivity", "Sensitivity"),
    log:
        f"{OUT}/logs/sensitivity_figure.log",
    benchmark:
        f"{OUT}/benchmarks/sensitivity_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("sensitivity_figure"),
    script:
        "../scripts/sensitivity_figure.py"


rule keyholes_figure:
    """The keyholes by year and width, over the p-box of zeta."""
    input:
        scenario=rules.scenario.output[0],
        pbox=rules.zeta_pbox.output.table,
        members=rules.pbox_tables.output.members,
    output:
        figure("keyholes", "Keyholes"),
    log:
        f"{OUT}/logs/keyholes_figure.log",
    benchmark:
        f"{OUT}/benchmarks/keyholes_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("keyholes_figure"),
    script:
        "../scripts/keyholes_figure.py"
