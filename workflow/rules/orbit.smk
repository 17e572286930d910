"""From a JPL orbit solution to the encounter and its keyholes. They need the extra `orbit`."""


checkpoint derive_encounter:
    """Map the orbit's covariance onto the b-plane, and regress zeta on A2."""
    input:
        orbit=BASE.orbit or [],
    output:
        table=table("encounter"),
        line=f"{OUT}/orbit/line.json",
    log:
        f"{OUT}/logs/derive_encounter.log",
    benchmark:
        f"{OUT}/benchmarks/derive_encounter.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=minutes(30),
    params:
        year=BASE.config.encounter.year,
        asteroid=BASE.settings["asteroid"],
        variables=BASE.settings["variables"],
        code=code("derive_encounter"),
    script:
        "../scripts/derive_encounter.py"


rule scan:
    """Find the keyholes in one range of zeta."""
    input:
        orbit=BASE.orbit or [],
        line=rules.derive_encounter.output.line,
    output:
        record=f"{OUT}/orbit/scan/{{shard}}.json",
    log:
        f"{OUT}/logs/scan/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/scan/{{shard}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=600,
        runtime=minutes(600),
    params:
        scan=SCAN,
        code=code("scan"),
    script:
        "../scripts/scan.py"


checkpoint derive_keyholes:
    """Gather the scan into an ordinary keyhole table."""
    input:
        scans=[f"{OUT}/orbit/scan/{shard:03d}.json" for shard in range(SCAN.get("shards", 0))],
    output:
        table=table("keyholes"),
    log:
        f"{OUT}/logs/derive_keyholes.log",
    benchmark:
        f"{OUT}/benchmarks/derive_keyholes.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=200,
        runtime=minutes(5),
    params:
        code=code("derive_keyholes"),
    script:
        "../scripts/derive_keyholes.py"
