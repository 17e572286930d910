# The functions that hand each rule its slice of the scenario, and its input files.


def derived(wildcards=None):
    """The tables that an orbit file must give before the rest of the study is known."""
    steps = ["derive_encounter"] if BASE.orbit else []
    steps += ["derive_keyholes"] if SCAN else []
    return [getattr(checkpoints, step).get().output.table for step in steps]


@cache
def _derived_scenario(stamps):
    return explained(BASE.derived, FOLDER)


def study():
    """The whole scenario. With an orbit file, Snakemake asks again once the checkpoints have run."""
    if not BASE.orbit:
        return BASE
    derived()
    tables = [FOLDER / "tables/encounter.csv", FOLDER / "orbit/keyholes.json"]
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


# A job whose output is in the report gets no user's names, since Snakemake writes its parameters
# into a script there without escaping them.
def first_fixed(wildcards):
    return first_case(wildcards)["fixed"]


def cases(wildcards):
    return BASE.settings["cases"]


def targets():
    return list(study().targets.values())


def singles():
    """The keyholes that get bounds, without their total."""
    return [own for own in targets() if own["name"] != TOTAL]


def _batch_count(among):
    return min(math.ceil(len(among()) / 4), MOST_BATCHES)


def batch(among):
    """One job's share of these targets: neighbours on the line, which can share a search."""

    def share(wildcards):
        ordered = sorted(among(), key=lambda own: linear_place(own["keyholes"][0]))
        first, last = (
            (int(wildcards.shard) + step) * len(ordered) // _batch_count(among) for step in (0, 1)
        )
        return ordered[first:last]

    return share


def batches(pattern, among):
    return lambda wildcards: [pattern.format(shard=f"{i:03d}") for i in range(_batch_count(among))]


def has_minor():
    return len(singles()) > (MOST_LEADING or math.inf)


def surveys(wildcards):
    return batches(rules.survey.output.record, singles)(wildcards) if has_minor() else []


def ranking(wildcards=None):
    """The files that say which keyholes there are, and which of them lead."""
    return derived() + ([checkpoints.rank.get().output.record] if has_minor() else [])


def leading():
    """The targets that get shards, IDEA and fresh samples, by their folder's name."""
    if not has_minor():
        return study().targets
    names = [*explained(read_record, ranking()[-1])["keyholes"], TOTAL]
    return {key: own for key, own in study().targets.items() if own["name"] in names}


def places_km(wildcards):
    """Of all keyholes but the minor ones."""
    minor = set(study().targets) - set(leading())
    listed = study().settings["keyholes"]
    return [linear_place(own)[0] for own in listed if slug(own["name"]) not in minor]


def each(pattern):
    """The pattern's files for every leading keyhole, case and shard."""

    def files(wildcards):
        values = {"keyhole": list(leading()), "case": list(BASE.cases), "shard": SHARDS}
        used = {key: options for key, options in values.items() if f"{{{key}}}" in pattern}
        return expand(pattern, **used)

    return files


def shards(wildcards):
    patterns = [rules.sample.output.shard, rules.reference.output.fresh, *rules.confirm.output[1:]]
    return [path for pattern in patterns for path in each(pattern)(wildcards)]


def given_keyholes(*outputs):
    """Files that can be made only if a keyhole gets bounds; a scan may find none."""
    return lambda wildcards: (
        [path for files in outputs for path in files] if study().targets else []
    )


def unless_certain(*outputs):
    """Likewise; and where every orbit hits, the p-box and the sensitivities have nothing to show."""
    return lambda wildcards: [] if study().is_certain else given_keyholes(*outputs)(wildcards)


def whole():
    return whole_target(study().settings["keyholes"])


def if_observable(files):
    """They need bounds on the whole risk, and an impact that is not certain."""
    return lambda wildcards: list(files) if whole() and not study().is_certain else []


def has_posterior():
    return LIKELIHOOD and not study().is_certain


def trials(wildcards):
    names = [name for name in leading() if name != TOTAL]
    seeds = range(BASE.config.paper_scheme.seeds)
    return expand(rules.scheme_trials.output.record, keyhole=names, trial=seeds)


def round_of(wildcards):
    return int(wildcards.shard) // SHARDS_PER_ROUND


def plan_of(number):
    """The plan of that round of the scan, once its checkpoint has run."""
    step = checkpoints.deepen.get(round=number) if number else checkpoints.derive_encounter.get()
    return step.output.plan


def parts_of(number):
    return explained(read_record, plan_of(number))["parts"] if number >= 0 else []


def scan_part(wildcards):
    return parts_of(round_of(wildcards))[int(wildcards.shard) % SHARDS_PER_ROUND]


def of_round(number, pattern):
    first = number * SHARDS_PER_ROUND
    return [pattern.format(shard=f"{first + i:03d}") for i in range(len(parts_of(number)))]


def scans_before(number):
    return [path for earlier in range(number) for path in of_round(earlier, SCANS)]


def rounds():
    return next(number for number in itertools.count() if not parts_of(number))


def scans(wildcards):
    return scans_before(rounds())


def encounter_table(wildcards):
    if not BASE.orbit:
        explained(refuse, "the target encounter needs encounter: {orbit: FILE}")
    return rules.derive_encounter.output.table
