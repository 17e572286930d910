# From an orbit solution to the encounter and its keyholes. Those that propagate need the extra `orbit`.

ORBIT_INPUT = local(str(BASE.orbit)) if BASE.orbit else []
SCANS, FLIGHTS = f"{OUT}/orbit/scan/{{shard}}.json", f"{OUT}/orbit/flights/{{shard}}.npz"
ORBIT_CONFIG = {  # for the jobs that propagate the orbit file itself
    "until": SCAN.get("scan_until"),
    "observed": BASE.settings["encounter"].get("observed"),
    "arc_year": BASE.arc_year,
    "magnitude": BASE.config.asteroid.absolute_magnitude,
    "checksum": BASE.orbit and manifest.checksum(BASE.orbit),
}


rule propagate:
    """Choose the line: map the orbit's covariance onto a b-plane, and regress zeta on A2."""
    input:
        orbit=ORBIT_INPUT,
    output:
        line=f"{OUT}/orbit/line.json",
    log:
        f"{OUT}/logs/propagate.log",
    benchmark:
        f"{OUT}/benchmarks/propagate.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(seconds=60),
    params:
        **job(
            "orbit.propagate",
            year=BASE.config.encounter.year,
            **ORBIT_CONFIG,
        ),
    shell:
        RUN_JOB


checkpoint derive_encounter:
    """Find where on the line the probability is, and plan the scan."""
    input:
        line=rules.propagate.output.line,
    output:
        table=table("encounter"),
        plan=f"{OUT}/orbit/plan.json",
    log:
        f"{OUT}/logs/derive_encounter.log",
    benchmark:
        f"{OUT}/benchmarks/derive_encounter.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(memory_mb=400, seconds=180),
    params:
        **job(
            "orbit.derive_encounter",
            settings={key: BASE.settings[key] for key in ("asteroid", "variables")},
            evidence=BASE.model.get("evidence"),
            scan=SCAN,
            model_error=model_error(BASE.settings),
        ),
    shell:
        RUN_JOB


rule scan:
    """Find the keyholes in one range of the line. A deeper round starts from the last one's flights."""
    input:
        line=rules.propagate.output.line,
        scans=lambda wildcards: scans_before(round_of(wildcards)),
        flights=lambda wildcards: files_of_round(round_of(wildcards) - 1, FLIGHTS),
    output:
        record=SCANS,
        flights=FLIGHTS,
    log:
        f"{OUT}/logs/scan/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/scan/{{shard}}.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(seconds=300 + 3600 / SCAN.get("shards", 1)),
    params:
        **job("orbit.scan", part=scan_part),
    shell:
        RUN_JOB


checkpoint deepen:
    """Plan one more round, if the scan is not yet as deep as the config or the answer needs."""
    input:
        line=rules.propagate.output.line,
        plan=lambda wildcards: plan_of(int(wildcards.round) - 1),
        scans=lambda wildcards: scans_before(int(wildcards.round)),
    output:
        plan=f"{OUT}/orbit/rounds/{{round}}.json",
    log:
        f"{OUT}/logs/deepen/{{round}}.log",
    benchmark:
        f"{OUT}/benchmarks/deepen/{{round}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("orbit.deepen", scan=SCAN),
    shell:
        RUN_JOB


rule scan_tables:
    """Estimate what lies below the scan's depth, and list impacts on other planets and any folds."""
    input:
        orbit=ORBIT_INPUT,
        line=rules.propagate.output.line,
        plan=lambda wildcards: plan_of(round_count() - 1),
        scans=scans,
    output:
        findings=findings("scan"),
        scan=reported_table("scan"),
        planets=table("planets"),
    log:
        f"{OUT}/logs/scan_tables.log",
    benchmark:
        f"{OUT}/benchmarks/scan_tables.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(seconds=60),
    params:
        **job("orbit.scan_tables", **ORBIT_CONFIG),
    shell:
        RUN_JOB


rule second_estimate:
    """Compute a share of the leading keyholes again, from the whole covariance."""
    input:
        line=rules.propagate.output.line,
        plan=f"{OUT}/orbit/plan.json",
        scans=scans,
    output:
        record=f"{OUT}/orbit/checks/{{shard}}.json",
    log:
        f"{OUT}/logs/second_estimate/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/second_estimate/{{shard}}.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(seconds=600),
    params:
        **job("orbit.second_estimate", jobs=len(CHECKS)),
    shell:
        RUN_JOB


checkpoint derive_keyholes:
    """Gather the scan into an ordinary keyhole table. Stops if another year's line is needed."""
    input:
        line=rules.propagate.output.line,
        plan=f"{OUT}/orbit/plan.json",
        scans=scans,
        checks=expand(rules.second_estimate.output.record, shard=CHECKS),
    output:
        # First, since Snakemake asks only for that, and a study of an earlier release lacks it.
        listing=f"{OUT}/orbit/keyholes.json",
        moon=table("moon"),
        table=table("keyholes"),
    log:
        f"{OUT}/logs/derive_keyholes.log",
    benchmark:
        f"{OUT}/benchmarks/derive_keyholes.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("orbit.derive_keyholes", year=BASE.config.encounter.year),
    shell:
        RUN_JOB


# A checkpoint is not rerun for a missing second output, unless a target asks for it.
ORBIT_FILES = [
    *(rules.derive_encounter.output if BASE.orbit else []),
    *(rules.derive_keyholes.output if SCAN else []),
    *(rules.scan_tables.output if SCAN else []),
]
