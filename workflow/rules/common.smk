# The checked scenario, and the helpers that hand each rule its slice of it.

import os
import sys
from functools import cache
from pathlib import Path

from snakemake.exceptions import WorkflowError

# A checkout runs its own library, whatever is installed.
LIBRARY = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).resolve().parent
if (LIBRARY / "ipbox").is_dir():
    sys.path.insert(0, str(LIBRARY))
    search_path = filter(None, [sys.path[0], os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join(search_path))

from ipbox.provenance import launch
from ipbox.provenance import manifest
from ipbox.paper import published
from ipbox.errors import IpboxError
from ipbox.storage.names import slug
from ipbox.model.settings import sampling_slice


def explained(function, *arguments):
    try:
        return function(*arguments)
    except IpboxError as error:
        raise WorkflowError(str(error)) from None


BASE = explained(
    launch.scenario,
    workflow.config_settings.configfiles,
    workflow.config_settings.config_args or [],
)
OUT = f"results/{slug(BASE.config.name)}"
IS_PAPER = published.is_paper(BASE.settings)
SAMPLING = BASE.config.sampling
SHARDS = [f"{shard:03d}" for shard in range(SAMPLING.shards)]
SCAN = {} if BASE.keyholes else BASE.config.keyholes.model_dump()
SCHEMES = ["uniform", "keyhole"]
EARLIER_RULES = {rule.name for rule in workflow.rules}  # of a Snakefile that includes this one

if workflow.is_main_process:
    for warning in BASE.warnings:
        logger.warning(f"Warning: {warning}")
    if not (workflow.dag_settings and workflow.dag_settings.forceall):
        explained(launch.refuse_untracked_results, BASE, Path(OUT))

# For the report.
config.clear()
config.update(BASE.settings, versions=manifest.versions(), notes=published.notes(BASE.settings))


wildcard_constraints:
    keyhole="[^/]+",
    case="[^/]+",
    shard=r"\d+",


def derived(wildcards=None):
    """The tables that an orbit file must give before the rest of the study is known."""
    steps = ["derive_encounter"] * bool(BASE.orbit) + ["derive_keyholes"] * (not BASE.keyholes)
    return [getattr(checkpoints, step).get().output.table for step in steps]


@cache
def _derived_scenario(stamps):
    return explained(launch.derived_scenario, BASE, Path(OUT))


def study():
    """The whole scenario. With an orbit file, call it only once `derived` has answered."""
    if not BASE.orbit:
        return BASE
    tables = [Path(OUT, "tables", name) for name in ("encounter.csv", "keyholes.csv")]
    return _derived_scenario(tuple(path.exists() and path.stat().st_mtime_ns for path in tables))


# Snakemake would expand braces in a plain string under `params`, but not in a function's result.
def model(wildcards):
    return study().model


def target(wildcards):
    return study().targets[wildcards.keyhole]


def case(wildcards):
    return BASE.cases[wildcards.case]


def first_case(wildcards):
    return BASE.settings["cases"][0]


def keyholes(wildcards):
    return study().settings["keyholes"]


def each(pattern):
    """The pattern's files for every keyhole, case and shard."""

    def files(wildcards):
        derived()
        values = {"keyhole": list(study().targets), "case": list(BASE.cases), "shard": SHARDS}
        used = {key: options for key, options in values.items() if f"{{{key}}}" in pattern}
        return expand(pattern, **used)

    return files


def shards(wildcards):
    patterns = [rules.sample.output.shard, rules.reference.output.fresh, *rules.confirm.output[1:]]
    return [path for pattern in patterns for path in each(pattern)(wildcards)]


def trials(wildcards):
    derived()
    names = [slug(keyhole["name"]) for keyhole in keyholes(wildcards)]
    seeds = range(BASE.config.paper_scheme.seeds)
    return expand(rules.scheme_trials.output.record, keyhole=names, trial=seeds)


def scan_settings(wildcards):
    """Without a range in the config, the scan covers the p-box's."""
    return SCAN | {"zeta_km": SCAN["zeta_km"] or launch.pbox_range(Path(OUT))}


def scans(wildcards):
    checkpoints.derive_encounter.get()
    return [f"{OUT}/orbit/scan/{shard:03d}.json" for shard in range(SCAN["shards"])]


def encounter_table(wildcards):
    if not BASE.orbit:
        raise WorkflowError("the target encounter needs encounter: {year: YEAR, orbit: FILE}")
    return rules.derive_encounter.output.table


def table(name):
    return f"{OUT}/tables/{name}.csv"


def reported(path, category, caption, label):
    return report(
        path, category=category, caption=f"../report/{caption}.rst", labels={"item": label}
    )


def figure(name, label):
    png = reported(f"{OUT}/figures/{name}.png", "Figures", name, label)
    return [f"{OUT}/figures/{name}.pdf", png]


def print_results():
    if any(job.rule.name == "result_tables" for job in workflow.dag.jobs):
        print(launch.closing_words(study(), Path(OUT)), flush=True)
