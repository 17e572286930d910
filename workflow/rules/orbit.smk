# From a JPL orbit solution to the encounter and its keyholes. They need the extra `orbit`.


rule propagate:
    """Map the orbit's covariance onto the b-plane, and regress zeta on A2."""
    input:
        orbit=BASE.orbit or [],
    output:
        line=f"{OUT}/orbit/line.json",
    log:
        f"{OUT}/logs/propagate.log",
    benchmark:
        f"{OUT}/benchmarks/propagate.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=300,
        runtime=minutes(10),
    params:
        year=BASE.config.encounter.year,
        checksum=BASE.orbit and manifest.checksum(BASE.orbit),
        code=code("propagate"),
    script:
        "../scripts/propagate.py"


checkpoint derive_encounter:
    """Check that zeta is linear in A2 over the p-box's range."""
    input:
        line=rules.propagate.output.line,
    output:
        table=table("encounter"),
    log:
        f"{OUT}/logs/derive_encounter.log",
    benchmark:
        f"{OUT}/benchmarks/derive_encounter.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=400,
        runtime=minutes(20),
    params:
        settings=lambda wildcards: {key: BASE.settings[key] for key in ("asteroid", "variables")},
        code=code("derive_encounter"),
    script:
        "../scripts/derive_encounter.py"


rule scan:
    """Find the keyholes in one range of zeta."""
    input:
        line=rules.propagate.output.line,
    output:
        record=f"{OUT}/orbit/scan/{{shard}}.json",
    log:
        f"{OUT}/logs/scan/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/scan/{{shard}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=300,
        runtime=minutes(3600 / SCAN.get("shards", 1) + 300),
    params:
        scan=scan_settings,
        code=code("scan"),
    script:
        "../scripts/scan.py"


checkpoint derive_keyholes:
    """Gather the scan into an ordinary keyhole table."""
    input:
        scans=scans,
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
