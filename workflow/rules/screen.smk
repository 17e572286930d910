# For which asteroids can the drift matter? `ipbox init --screen` writes a Snakefile that includes
# these rules in place of a study's. docs/screening.md describes them for users.
#
# screen_orbit (one job for each file) -> screen_table -> screen_page


include: "screen_common.smk"


rule screen_orbit:
    """Propagate one orbit file. If that fails, its record says why, and the job succeeds."""
    output:
        record=f"{OUT}/orbits/{{key}}.json",
    log:
        f"{OUT}/logs/screen_orbit/{{key}}.log",
    benchmark:
        f"{OUT}/benchmarks/screen_orbit/{{key}}.tsv"
    conda:
        "../envs/orbit.yaml"
    resources:
        **limits(seconds=30),
    params:
        **job(
            "screening.screen_orbit",
            users_files=lambda wildcards: {"orbit": [str(SCREEN.folder / FILES[wildcards.key])]},
            checksum=lambda wildcards: SCREEN.checksums[FILES[wildcards.key]],
            until=SCREEN.until,
            arc_year=SCREEN.arc_year,
        ),
    shell:
        RUN_JOB


rule screen_table:
    """Give each file its verdict, and each published probability its range."""
    input:
        records=expand(rules.screen_orbit.output.record, key=FILES),
    output:
        findings=findings("screen"),
        table=reported(table("screen"), "Data", "screen", "screen.csv"),
        unmatched=table("unmatched"),
    log:
        f"{OUT}/logs/screen_table.log",
    benchmark:
        f"{OUT}/benchmarks/screen_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(seconds=15),
    params:
        **job(
            "screening.screen_table",
            users_files=lambda wildcards: {
                "folder": [str(SCREEN.folder)],
                "published": [str(SCREEN.published)] if SCREEN.published else [],
            },
            **TABLE_CONFIG,
        ),
    shell:
        RUN_JOB


rule screen_page:
    """Draw the figure, and write the page."""
    input:
        findings=rules.screen_table.output.findings,
    output:
        pdf=f"{OUT}/figures/screen.pdf",
        png=reported(f"{OUT}/figures/screen.png", "Figures", "screen", "Screen"),
        page=reported(f"{OUT}/summary.html", "Summary", "screen", "Summary"),
    log:
        f"{OUT}/logs/screen_page.log",
    benchmark:
        f"{OUT}/benchmarks/screen_page.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("screening.screen_page", version=__version__),
    shell:
        RUN_JOB


rule all:
    default_target: not IS_MODULE
    input:
        tables=rules.screen_table.output,
        page=rules.screen_page.output,


if INTERNALS.is_main_process():
    logger.info(terminal.screen_opening_words(SCREEN, folder()))
    for warning in SCREEN.warnings:
        logger.warning(f"Warning: {warning}")


onsuccess:
    if "screening.screen_page" in PLANNED_JOBS:
        print(terminal.screen_closing_words(folder()), flush=True)
