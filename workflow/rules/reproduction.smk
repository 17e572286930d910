# The comparison with the paper, and the repeat of its sampling experiment.


rule calibrate:
    """Solve for the slope, and compute the results at other slopes."""
    input:
        scenario=rules.scenario.output[0],
    output:
        calibration=reported(table("calibration"), "Data", "calibration", "calibration.csv"),
        slopes=reported(
            table("slope_sensitivity"), "Data", "slope_sensitivity", "slope_sensitivity.csv"
        ),
    log:
        f"{OUT}/logs/calibrate.log",
    benchmark:
        f"{OUT}/benchmarks/calibrate.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(400),
        runtime=minutes(20),
    params:
        job=job_of("calibrate"),
    script:
        "../scripts/calibrate.py"


rule compare:
    """Each published number beside ours."""
    input:
        scenario=rules.scenario.output[0],
        results=rules.result_tables.output.findings,
    output:
        table=reported(table("comparison"), "Data", "comparison", "comparison.csv"),
        markdown=f"{OUT}/tables/comparison.md",
    log:
        f"{OUT}/logs/compare.log",
    benchmark:
        f"{OUT}/benchmarks/compare.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(400),
        runtime=minutes(5),
    params:
        job=job_of("compare"),
    script:
        "../scripts/compare.py"


rule slope_figure:
    """How the results move with the slope."""
    input:
        calibration=rules.calibrate.output.calibration,
        slopes=rules.calibrate.output.slopes,
    output:
        figure("slope_sensitivity", "Slope"),
    log:
        f"{OUT}/logs/slope_figure.log",
    benchmark:
        f"{OUT}/benchmarks/slope_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("slope_figure"),
    script:
        "../scripts/slope_figure.py"


rule scheme_trials:
    """One seed of the experiment: draw under each scheme, and maximise on those samples."""
    input:
        derived,
    output:
        record=f"{OUT}/paper_scheme/{{keyhole}}/{{trial}}.json",
    log:
        f"{OUT}/logs/scheme_trials/{{keyhole}}/{{trial}}.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_trials/{{keyhole}}/{{trial}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(600),
        runtime=minutes(60),
    params:
        model=model,
        target=target,
        case=first_case,
        sizes={scheme: BASE.settings["paper_scheme"][f"{scheme}_points"] for scheme in SCHEMES},
        evaluations=BASE.config.search.evaluations,
        seed=BASE.config.seed,
        job=job_of("scheme_trials"),
    script:
        "../scripts/scheme_trials.py"


rule scheme_table:
    """All trials in one table."""
    input:
        trials,
    output:
        table=table("paper_scheme"),
    log:
        f"{OUT}/logs/scheme_table.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("scheme_table"),
    script:
        "../scripts/scheme_table.py"


rule scheme_figure:
    """The scatter and the optimiser's bias against the number of points."""
    input:
        table=rules.scheme_table.output.table,
    output:
        figure("paper_scheme", "Sampling schemes"),
    log:
        f"{OUT}/logs/scheme_figure.log",
    benchmark:
        f"{OUT}/benchmarks/scheme_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("scheme_figure"),
    script:
        "../scripts/scheme_figure.py"
