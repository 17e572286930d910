# The figures, each as PDF and PNG.


rule gaussian_figure:
    """The paper's Fig. 1."""
    input:
        table=rules.pbox_tables.output.gaussian,
    output:
        figure("fig1_gaussian_pbox", "Fig. 1: a Gaussian p-box"),
    script:
        "../scripts/gaussian_figure.py"


rule variables_figure:
    """The paper's Fig. 2."""
    input:
        table=rules.pbox_tables.output.variables,
    output:
        figure("fig2_variable_pboxes", "Fig. 2: the physical variables"),
    script:
        "../scripts/variables_figure.py"


rule zeta_figure:
    """The paper's Fig. 3."""
    input:
        scenario=rules.scenario.output[0],
        results=rules.result_tables.output.results,
        pbox=rules.zeta_pbox.output.table,
        members=rules.pbox_tables.output.members,
    output:
        figure("fig3_zeta_pbox", "Fig. 3: the p-box of zeta"),
    script:
        "../scripts/zeta_figure.py"


rule convergence_figure:
    """IDEA's convergence by run."""
    input:
        results=rules.result_tables.output.results,
        table=rules.detail_tables.output.convergence,
    output:
        figure("convergence", "IDEA convergence"),
    script:
        "../scripts/convergence_figure.py"


rule sensitivity_figure:
    """Which measurement would lower the bound most."""
    input:
        results=rules.result_tables.output.results,
        table=rules.detail_tables.output.sensitivity,
    output:
        figure("sensitivity", "Sensitivity"),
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
    script:
        "../scripts/keyholes_figure.py"
