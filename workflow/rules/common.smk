# The checked scenario, and what the rules of a study share beyond the frame.


include: "frame.smk"


import copy
import itertools
import math
from functools import cache
from pathlib import Path

from ipbox.inputs.orbit_file import require_extra
from ipbox.inputs.scenario import load
from ipbox.model.settings import (
    linear_place,
    model_error,
    sampling_slice,
    search_slice,
    sigmas_km,
    whole_target,
)
from ipbox.paper import published
from ipbox.results.records import fits_papers_model
from ipbox.run import manifest, terminal
from ipbox.run.config_sources import config_sources
from ipbox.run.guard import refuse_stale_results
from ipbox.search.records import MOST_ROWS
from ipbox.storage.files import read_record
from ipbox.storage.names import TOTAL, slug

# The scenario as the config gives it. With an orbit file, `scenario()` in slices.smk completes it.
BASE = explained(lambda: load(config_sources(INVOCATION)))
if BASE.orbit and not USES_CONDA:
    explained(require_extra)

OUT = f"results/{slug(BASE.config.name)}"
IS_PAPER = published.is_paper(BASE.settings)
CASES = BASE.settings["cases"]
SAMPLING = BASE.config.sampling
SHARDS = [f"{shard:03d}" for shard in range(SAMPLING.shards)]
SCAN = {} if BASE.keyholes else BASE.config.keyholes.model_dump()
CHECKS = [f"{shard:03d}" for shard in range(min(SCAN.get("shards", 1), 4))]  # second estimates
LIKELIHOOD = [f"{OUT}/likelihood.json"] if BASE.settings.get("evidence", "none") != "none" else []
MOST_LEADING = BASE.config.search.keyholes  # so many keyholes get samples and IDEA; None is all
SCHEMES = ["uniform", "keyhole"]

# Rough costs, for the time limits that a cluster wants.
SAMPLE_SECONDS = 3e-6 * SAMPLING.points / SAMPLING.shards if SAMPLING.scheme == "keyhole" else 300
FRESH_SECONDS = 3e-6 * SAMPLING.fresh_points

# Snakemake's report shows `config`. That of a module is its parent's, and is left alone.
if not IS_MODULE:
    config.clear()
    config.update(copy.deepcopy(BASE.settings), notes=published.notes(BASE.settings))
    config.update(versions=manifest.versions(), summary=f"{OUT}/summary.html")
CONFIG_AT_INCLUDE = copy.deepcopy(config)


wildcard_constraints:
    keyhole="[^/]+",
    case="[^/]+",
    shard=r"\d+",
    round=r"\d+",


def folder():
    """Return the study's folder. That is OUT, but behind the `prefix` of a module."""
    return Path(rules.scenario.output.record).parent


@cache
def check_run():
    """Refuse a run that could mix configs. Only while jobs are planned are its options known."""
    if not IS_MODULE and any(config.get(key) != CONFIG_AT_INCLUDE[key] for key in BASE.settings):
        refuse("the config changes after the include; move those lines above it")
    if INTERNALS.plans_jobs():
        refuse_stale_results(BASE, folder(), INTERNALS)
        if not IS_MODULE and not INTERNALS.is_dry_run():
            terminal.shorten(logger)


def search_seconds():
    """Return roughly the longest that IDEA takes: 2 ns for each row, member and mix of kernels."""
    variables = BASE.settings["variables"].values()
    mixes = math.prod(len(entry.get("kernels", [entry])) for entry in variables)
    members = 2 * BASE.config.search.runs * BASE.config.search.evaluations
    return 2e-9 * min(SAMPLING.points, MOST_ROWS) * members * mixes


def reported_table(name):
    """Return the path of a CSV table that is in the report, with the caption of the same name."""
    return reported(table(name), "Data", name, f"{name}.csv")


def figure(name, label):
    """Return the paths of a figure's PDF and of its PNG, which is in the report."""
    png = reported(f"{OUT}/figures/{name}.png", "Figures", name, label)
    return [f"{OUT}/figures/{name}.pdf", png]


def print_sources():
    """Say which study this is, and what is doubtful in its config."""
    if INTERNALS.is_main_process():
        logger.info(terminal.opening_words(BASE, folder()))
        for warning in BASE.warnings:
            logger.warning(f"Warning: {warning}")


def print_results():
    """Print the answer, if this run's targets include the table of results."""
    if "tables.result_tables" in PLANNED_JOBS:
        print(terminal.closing_words(scenario(), folder(), PLANNED_JOBS), flush=True)
