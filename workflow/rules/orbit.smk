# From an orbit solution to the encounter and its keyholes. They need the extra `orbit`.


rule propagate:
    """Map the orbit's covariance onto the b-plane, and regress zeta on A2."""
    input:
        orbit=local(str(BASE.orbit)) if BASE.orbit else [],
    output:
        line=f"{OUT}/orbit/line.json",
    params:
        year=BASE.config.encounter.year,
        checksum=BASE.orbit and manifest.checksum(BASE.orbit),
    script:
        "../scripts/propagate.py"


checkpoint derive_encounter:
    """Find where on the line the probability is, and plan the scan."""
    input:
        line=rules.propagate.output.line,
    output:
        table=table("encounter"),
        plan=f"{OUT}/orbit/plan.json",
    params:
        settings=lambda wildcards: {key: BASE.settings[key] for key in ("asteroid", "variables")},
        evidence=BASE.model.get("evidence"),
        scan=SCAN,
    script:
        "../scripts/derive_encounter.py"


rule scan:
    """Find the keyholes in one range of zeta."""
    input:
        line=rules.propagate.output.line,
    output:
        record=f"{OUT}/orbit/scan/{{shard}}.json",
    params:
        part=scan_part,
    script:
        "../scripts/scan.py"


checkpoint derive_keyholes:
    """Gather the scan into an ordinary keyhole table."""
    input:
        scans=scans,
    output:
        table=table("keyholes"),
    script:
        "../scripts/derive_keyholes.py"
