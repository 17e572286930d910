# The comparison with the paper, and the repeat of its sampling experiment.


rule calibrate:
    """Solve for the slope, and compute the results at other slopes."""
    input:
        scenario=rules.scenario.output.record,
    output:
        calibration=reported_table("calibration"),
        slopes=reported_table("slope_sensitivity"),
    log:
        f"{OUT}/logs/calibrate.log",
    benchmark:
        f"{OUT}/benchmarks/calibrate.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=400, seconds=20),
    params:
        **job("paper.calibrate"),
    shell:
        RUN_JOB


rule compare:
    """Each published number beside ours."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.result_tables.output.findings,
    output:
        table=reported_table("comparison"),
        markdown=f"{OUT}/tables/comparison.md",
    log:
        f"{OUT}/logs/compare.log",
    benchmark:
        f"{OUT}/benchmarks/compare.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=400),
    params:
        **job("paper.compare"),
    shell:
        RUN_JOB


rule slope_figure:
    """How the results move with the slope."""
    input:
        calibration=rules.calibrate.output.calibration,
        slopes=rules.calibrate.output.slopes,
    output:
        figure=figure("slope_sensitivity", "Slope"),
    log:
        f"{OUT}/logs/slope_figure.log",
    benchmark:
        f"{OUT}/benchmarks/slope_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.slope_figure"),
    shell:
        RUN_JOB


rule scheme_trials:
    """One seed of the experiment: draw under each scheme, and maximise on those samples."""
    input:
        orbit_tables=orbit_tables,
    output:
        record=f"{OUT}/paper_scheme/{{keyhole}}/{{trial}}.json",
    log:
        f"{OUT}/logs/scheme_trials/{{keyhole}}/{{trial}}.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_trials/{{keyhole}}/{{trial}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=600, seconds=60),
    params:
        **job(
            "paper.scheme_trials",
            model=model,
            target=target,
            case=CASES[0],
            sizes={
                scheme: BASE.settings["paper_scheme"][f"{scheme}_points"] for scheme in SCHEMES
            },
            evaluations=BASE.config.search.evaluations,
            seed=BASE.config.seed,
        ),
    shell:
        RUN_JOB


rule scheme_table:
    """All trials in one table."""
    input:
        trials=trials,
    output:
        table=table("paper_scheme"),
    log:
        f"{OUT}/logs/scheme_table.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("paper.scheme_table"),
    shell:
        RUN_JOB


rule scheme_figure:
    """The scatter and the optimiser's bias against the number of points."""
    input:
        table=rules.scheme_table.output.table,
    output:
        figure=figure("paper_scheme", "Sampling schemes"),
    log:
        f"{OUT}/logs/scheme_figure.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.scheme_figure"),
    shell:
        RUN_JOB
