# The functions that hand each rule its slice of the scenario, and its input files.
#
# Which keyholes a study has is not always known at the start. With an orbit file, checkpoints
# derive the encounter and scan for keyholes; with many keyholes, another picks the leading ones.
# With a measured A2, one more says whether the paper's model can give it. If not, its jobs are idle.
# A function that asks for an unfinished checkpoint makes Snakemake run that, and then ask again.
#
# A *target* is what gets bounds: one keyhole, or the total of all of them.

KEYHOLES_PER_BATCH, MOST_BATCHES = 4, 4  # for the jobs that take several keyholes each
SHARDS_PER_ROUND = 1000  # of the scan, at most; the second round's begin at this number


def orbit_tables(wildcards=None):
    """Return the tables that an orbit file must give before the rest of the study is known."""
    steps = ["derive_encounter"] if BASE.orbit else []
    steps += ["derive_keyholes"] if SCAN else []
    return [getattr(checkpoints, step).get().output.table for step in steps]


@cache
def _scenario_from_orbit(dates):
    """Read the orbit's tables into the scenario. Their `dates` only renew the cached result."""
    return explained(BASE.with_orbit_results, folder())


def scenario():
    """Return the whole scenario, with the encounter and the keyholes that an orbit file gives."""
    if not BASE.orbit:
        return BASE
    orbit_tables()
    tables = [folder() / "tables/encounter.csv", folder() / "orbit/keyholes.json"]
    return _scenario_from_orbit(tuple(path.exists() and path.stat().st_mtime_ns for path in tables))


def model(wildcards):
    """Return the part of the scenario that defines its family of distributions."""
    return scenario().model


def target(wildcards):
    """Return the target whose folder the wildcard `keyhole` names."""
    return scenario().targets[wildcards.keyhole]


def case(wildcards):
    """Return the case whose file the wildcard `case` names."""
    return BASE.cases[wildcards.case]


def targets():
    """Return the keyholes that get bounds, and their total if it does."""
    return list(scenario().targets.values())


def single_keyholes():
    """Return the targets without the total."""
    return [target for target in targets() if target["name"] != TOTAL]


def whole_risk(wildcards=None):
    """Return the target of all keyholes together, or None unless each of them gets bounds."""
    return whole_target(scenario().settings["keyholes"])


def is_explained():
    """Tell whether the paper's model can give the measured A2; True if there is none."""
    if not LIKELIHOOD:
        return True
    return fits_papers_model(explained(read_record, checkpoints.likelihood.get().output.record))


def papers_keyholes():
    """Return the single keyholes that get bounds under the paper's model."""
    return single_keyholes() if is_explained() else []


def _batch_count(list_targets):
    """Return the number of jobs among which these targets are shared."""
    return min(math.ceil(len(list_targets()) / KEYHOLES_PER_BATCH), MOST_BATCHES)


def batch(list_targets):
    """Return a function that gives one job its targets: neighbours, which can share a search."""

    def share(wildcards):
        ordered = sorted(list_targets(), key=lambda target: linear_place(target["keyholes"][0]))
        shard, count = int(wildcards.shard), _batch_count(list_targets)
        return ordered[shard * len(ordered) // count : (shard + 1) * len(ordered) // count]

    return share


def batches(pattern, list_targets):
    """Return a function that lists the pattern's file for each batch of these targets."""
    return lambda wildcards: [
        pattern.format(shard=f"{shard:03d}") for shard in range(_batch_count(list_targets))
    ]


def has_minor_keyholes():
    """Tell whether there are more keyholes than `search.keyholes` allows to lead."""
    return len(papers_keyholes()) > (MOST_LEADING or math.inf)


def surveys(wildcards):
    """Return the survey's records, which only a study with minor keyholes has."""
    if not has_minor_keyholes():
        return []
    return batches(rules.survey.output.record, single_keyholes)(wildcards)


def ranking(wildcards=None):
    """Return the files that say which keyholes there are, and last which of them lead."""
    return orbit_tables() + ([checkpoints.rank.get().output.record] if has_minor_keyholes() else [])


def leading():
    """Return the targets that get shards, IDEA and fresh samples, by their folder's name."""
    if not has_minor_keyholes():
        return scenario().targets if is_explained() else {}
    names = [*explained(read_record, ranking()[-1])["keyholes"], TOTAL]
    return {key: target for key, target in scenario().targets.items() if target["name"] in names}


def seasonal_targets():
    """Return the targets that are searched with the seasonal term, by their folder's name.

    They are the leading ones. If the paper's model ranks none, they are all targets, or the whole
    risk alone where those would be too many.
    """
    if is_explained():
        return leading()
    is_few = len(single_keyholes()) <= (MOST_LEADING or math.inf)
    listed = scenario().targets.items()
    return {key: target for key, target in listed if is_few or target == whole_risk()}


def bounds_of(keyhole):
    """Return the records of a target's bounds under the paper's model, one for each case."""
    cases = BASE.cases if is_explained() else []
    return [rules.confirm.output.record.format(keyhole=keyhole, case=case) for case in cases]


def of_whole_risk(list_files):
    """Return a function that lists the whole risk's files, given that target's folder, if any."""
    return lambda wildcards: list_files(slug(whole_risk()["name"])) if whole_risk() else []


def places_km(wildcards):
    """Return the places on the line of all keyholes but the minor ones."""
    minor = set(scenario().targets) - set(leading())
    keyholes = scenario().settings["keyholes"]
    return [linear_place(keyhole)[0] for keyhole in keyholes if slug(keyhole["name"]) not in minor]


def each(pattern, list_targets=leading):
    """Return a function that lists the pattern's files for every leading target, case and shard."""

    def files(wildcards):
        values = {"keyhole": list(list_targets()), "case": list(BASE.cases), "shard": SHARDS}
        used = {key: options for key, options in values.items() if f"{{{key}}}" in pattern}
        return expand(pattern, **used)

    return files


def shards(wildcards):
    """Return every Parquet file of the study, so that a deleted one is made again."""
    patterns = [rules.sample.output.shard, rules.reference.output.fresh, *rules.confirm.output[1:]]
    return [path for pattern in patterns for path in each(pattern)(wildcards)]


def if_bounded(*outputs):
    """Return a function that lists these outputs if some keyhole gets bounds; a scan may find none."""
    return lambda wildcards: [path for files in outputs for path in files] if targets() else []


def if_explained(*outputs):
    """Return a function that lists these outputs if some keyhole has the paper's model's bounds."""
    return lambda wildcards: if_bounded(*outputs)(wildcards) if is_explained() else []


def is_uncertain():
    """Tell whether the paper's model has members to compare: it fits, and some orbits miss.

    Where every orbit hits, the p-box and the sensitivities have nothing to show.
    """
    return not scenario().is_certain and is_explained()


def if_uncertain(*outputs):
    """Return a function that lists these outputs if some keyhole gets bounds, and `is_uncertain`."""
    return lambda wildcards: if_bounded(*outputs)(wildcards) if is_uncertain() else []


def if_observable(files):
    """Return a function that lists these files if the whole risk has bounds, and may not hit."""
    return lambda wildcards: list(files) if whole_risk() and not scenario().is_certain else []


def has_posterior():
    """Tell whether the study shows what a measured A2 did to the variables."""
    return LIKELIHOOD and is_uncertain()


def linked_tables(wildcards):
    """Return the tables to which the page links, so that a run for the page alone makes them."""
    names = ["answer", "chance_of_hit", "impact_probability", "assumptions"]
    names += ["encounter"] if BASE.orbit else []
    names += ["keyholes", "moon", "scan", "risk"] if SCAN else []
    return [
        *map(table, names),
        *if_bounded([table("sensitivity"), rules.paper_tables.output.html])(wildcards),
        *if_observable([table("observations")])(wildcards),
    ]


def trials(wildcards):
    """Return the sampling experiment's records, one for each leading keyhole and seed."""
    names = [name for name in leading() if name != TOTAL]
    seeds = range(BASE.config.paper_scheme.seeds)
    return expand(rules.scheme_trials.output.record, keyhole=names, trial=seeds)


# A scan runs in rounds, each deeper than the last. A round's plan cuts the line into parts, with
# one shard for each. The scan ends with the first plan that has no parts.


def round_of(wildcards):
    """Return the round, counted from 0, to which a shard of the scan belongs."""
    return int(wildcards.shard) // SHARDS_PER_ROUND


def plan_of(number):
    """Return the path of that round's plan, once its checkpoint has run."""
    step = checkpoints.deepen.get(round=number) if number else checkpoints.derive_encounter.get()
    return step.output.plan


def parts_of(number):
    """Return the parts of that round's plan. Before the first round there are none."""
    return explained(read_record, plan_of(number))["parts"] if number >= 0 else []


def scan_part(wildcards):
    """Return the part of the line that one shard scans."""
    return parts_of(round_of(wildcards))[int(wildcards.shard) % SHARDS_PER_ROUND]


def files_of_round(number, pattern):
    """Return the pattern's file for each shard of that round."""
    first = number * SHARDS_PER_ROUND
    return [pattern.format(shard=f"{first + i:03d}") for i in range(len(parts_of(number)))]


def scans_before(number):
    """Return the records of all shards of the rounds before that one."""
    return [path for earlier in range(number) for path in files_of_round(earlier, SCANS)]


def round_count():
    """Return the number of rounds that the scan needed."""
    return next(number for number in itertools.count() if not parts_of(number))


def scans(wildcards):
    """Return the records of the whole scan."""
    return scans_before(round_count())


def encounter_table(wildcards):
    """Return the encounter's table, or refuse if the study has no orbit file to derive it from."""
    if not BASE.orbit:
        explained(refuse, "the target encounter needs encounter: {orbit: FILE}")
    return rules.derive_encounter.output.table
