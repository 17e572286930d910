"""Load a config, and all the files that it names, into a checked `Scenario`.

`load` runs at each start of Snakemake and behind the Python API. Whatever can be refused without
propagating an orbit is refused here, before any job.

A config that names an orbit file is complete only later. Its encounter, and perhaps its keyholes,
are the results of jobs, which `Scenario.with_orbit_results` then takes in.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ipbox.errors import InputError
from ipbox.inputs import derived, families, schema
from ipbox.inputs.keyhole_table import read_keyholes
from ipbox.inputs.layers import ConfigSource, Layers
from ipbox.inputs.observed import Observed
from ipbox.inputs.orbit_file import check_orbit
from ipbox.inputs.schema import Config
from ipbox.inputs.solution import Solution
from ipbox.inputs.whole_rows import parted_columns, stored_rows
from ipbox.model.family import Model
from ipbox.model.settings import (
    Case,
    Entry,
    Keyhole,
    ModelSlice,
    OrbitSummary,
    Settings,
    StoredRows,
    Target,
    model_slice,
    targets,
)
from ipbox.sources import DEFAULT_CONFIG, study_folder
from ipbox.storage.files import Row, read_csv, read_record
from ipbox.storage.names import slug

# The variables are checked on a whole Model, which needs the constants of Eq. 3. These stand in
# for those of an orbit file, which are not known yet. Any orbit has some spread, hence the sigma.
STAND_IN_ENCOUNTER = {"origin_km": 0, "km_per_a2": 1, "sigma_km": 1}
# The angles have served to read any pole, and the magnitude goes to jobs beside the orbit file.
NOT_STORED = {"asteroid": {"inclination_deg", "node_deg", "absolute_magnitude"}}


@dataclass(frozen=True)
class Scenario:
    """Everything that defines one study, checked and ready for its jobs.

    Attributes
    ----------
    config
        The merged config.
    keyholes
        Those in the config's table, or those of a scan once the orbit's results are in.
    orbit
        The orbit file, if the config names one and the orbit's results are not yet in.
    warnings
        What is allowed but doubtful, each with its place.
    solution
        What the orbit says without any physical model, once its results are in.
    made_of
        The files and settings that went into the scenario, in words for the user.
    readings
        For each file of samples, which column, weights and rows were used. For each pole, its
        obliquity.
    arc_year
        The year of `as_of`, but only if the orbit's observed arc must be estimated, and so depends
        on it. Otherwise a change of `as_of` would rerun the orbit's jobs for nothing.
    is_certain
        Whether one keyhole is so wide that every member, and the orbit solution, hits it.
    joint
        The rows of each file of samples from which several variables come.
    """

    config: Config
    keyholes: tuple[Keyhole, ...]
    orbit: Path | None = None
    warnings: tuple[str, ...] = ()
    solution: OrbitSummary | None = None
    made_of: tuple[str, ...] = ()
    readings: tuple[str, ...] = ()
    arc_year: int | None = None
    is_certain: bool = False
    joint: tuple[StoredRows, ...] = ()

    @cached_property
    def settings(self) -> Settings:
        """The whole scenario as the plain data that scenario.json stores, free of paths.

        An optional key that the config leaves out stays out. Otherwise a release that adds such a
        key would change the stored files of every existing study.
        """
        settings = self.config.model_dump(exclude=NOT_STORED)
        settings.update(keyholes=self.keyholes, solution=self.solution, joint=self.joint or None)
        settings["encounter"].pop("orbit", None)
        for section in ("encounter", "variables", "search"):
            settings[section] = _without_none(settings[section])
        return _as_from_json(_without_none(settings))

    @cached_property
    def model(self) -> ModelSlice:
        """The part of the settings that `Model.from_config` needs, without the `joint` rows."""
        return model_slice(self.settings)

    @cached_property
    def targets(self) -> dict[str, Target]:
        """Each keyhole that gets bounds, and their union if it does, by the name of its folder."""
        return {slug(target["name"]): target for target in targets(self.settings["keyholes"])}

    @cached_property
    def cases(self) -> dict[str, Case]:
        """Each of the config's cases, by the name of its folder."""
        return {slug(case["name"]): case for case in self.settings["cases"]}

    def with_stored_rows(self, stored: list[StoredRows], variables: Mapping[str, Entry]) -> Self:
        """Return the scenario with the `joint` rows of the stored study that it was made from.

        `stored` and `variables` are that study's rows and entries. It no longer has the files, but
        its rows still describe each variable that no overlay has changed or brought new rows for.
        """
        read_anew = {name for rows in self.joint for name in rows["columns"]}
        unchanged = {
            name
            for name, entry in self.settings["variables"].items()
            if entry == variables.get(name) and name not in read_anew
        }
        joint = list(self.joint)
        for rows in stored:
            columns = {
                name: column for name, column in rows["columns"].items() if name in unchanged
            }
            if len(columns) > 1:
                joint.append(rows | {"columns": columns})
        return replace(self, joint=tuple(joint))

    def with_orbit_results(self, study: Path) -> Self:
        """Return the scenario completed by what the orbit's jobs wrote in the folder `study`.

        Those results are the encounter, and also the keyholes if the config has no table of them.
        """
        (encounter,) = read_csv(study / "tables/encounter.csv")
        keyholes = self.keyholes
        earth_checks, moon_checks = [], []
        if not keyholes:
            scan = read_record(study / "orbit/keyholes.json")
            earth_checks, moon_checks = scan["keyholes"], scan["moon"]
            keyholes = read_keyholes(study / "tables/keyholes.csv") if earth_checks else ()
        year = self.config.encounter.year or int(encounter["year"])  # or the one that a job chose
        solution = derived.orbit_summary(encounter, earth_checks, moon_checks)
        is_certain = any(derived.is_certain_impact(keyhole, encounter) for keyhole in keyholes)
        with_keyholes = replace(self, keyholes=keyholes, is_certain=is_certain)
        return with_keyholes.on_line(encounter, year, solution)

    def on_line(self, line: Row, year: int, solution: OrbitSummary) -> Self:
        """Return the scenario with its encounter taken from an orbit's line.

        If the range of the slope can change a keyhole's chance by over 1%, the encounter gets a
        range of factors on the slope. A keyhole whose bounds could not be trusted on this line is
        marked as withheld.

        Parameters
        ----------
        line
            Has the constants of Eq. 3, zeta = origin_km + km_per_a2 A2 + a Gaussian of sd sigma_km.
        year
            The year of the encounter on whose b-plane the line is measured.
        solution
            Has the range of the slope, and the check of each keyhole.
        """
        constants = {key: line[key] for key in ("origin_km", "km_per_a2", "sigma_km")}
        model = Model.from_config(_as_from_json(self.model | {"encounter": constants}))
        factors, slope_problem = derived.slope_cover(model, solution, self.keyholes)
        encounter = schema.DerivedEncounterSection(year=year, slope_factors=factors, **constants)
        config = self.config.model_copy(update={"encounter": encounter})
        keyholes = tuple(
            derived.mark_if_withheld(keyhole, solution, slope_problem) for keyhole in self.keyholes
        )
        return replace(self, config=config, keyholes=keyholes, orbit=None, solution=solution)


def load(
    files: Iterable[ConfigSource],
    settings: Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    keyholes: Iterable[Any] | None = None,
) -> Scenario:
    """Lay configs over one another, read the files that they name, and check the result.

    Parameters
    ----------
    files
        The first layers, of which a later one overrides an earlier. Each is a YAML file's Path, a
        KEY=VALUE string, or a mapping.
    settings, values
        KEY=VALUE strings to lay over those, and then a mapping to lay over all.
    keyholes
        A stored study's keyholes, which stand in for the table that the config names.

    Raises
    ------
    InputError
        For the first problem found, with its file and its line or key.
    """
    sources: list[ConfigSource] = [*files, *settings, *([values] if values else [])]
    layers = Layers()
    for source in sources:
        layers.add(source)
    observed = Observed(layers)
    observed.replace_entries()
    with layers.blame():
        config = Config.model_validate(layers.data)

    physical = config.model_dump(include={"asteroid", "variables", "encounter"}, exclude=NOT_STORED)
    physical["variables"] = _without_none(physical["variables"])
    # The stand-ins fill in only the constants that the config does not give.
    physical["encounter"] = STAND_IN_ENCOUNTER | physical["encounter"]
    model = Model.from_config(_as_from_json(physical))
    with layers.blame("variables"):
        families.check_variables(model)
        supports = {name: model.support(name) for name in model.variables}
        joint = stored_rows(observed.columns, supports)
    for name, warning in parted_columns(observed.columns):
        layers.warn(("variables", name), warning)

    if keyholes is None and isinstance(config.keyholes, str):
        keyholes = read_keyholes(layers.find_file(("keyholes",), config.keyholes))
    orbit = arc_year = None
    magnitude = config.asteroid.absolute_magnitude
    if isinstance(config.encounter, schema.OrbitEncounterSection):
        orbit = layers.find_file(("encounter", "orbit"), config.encounter.orbit)
    for name, entry in physical["variables"].items():
        for problem in families.references_outside(entry):
            layers.warn(("variables", name), f"the reference lies outside its family: {problem}")
    if orbit:
        solution = _read_matching_solution(orbit, config, layers)
        config = _with_orbit_evidence(config, solution, orbit, layers)
        magnitude = solution.with_magnitude(magnitude).magnitude
        # An arc is estimated only if the solution lacks A2, and nobody has given its dates.
        if config.as_of and not (solution.has_a2 or solution.arc or config.encounter.observed):
            arc_year = int(config.as_of[:4])
    for name, doubt in families.unit_doubts(model, magnitude):
        layers.warn(("variables", name), doubt)

    scenario = Scenario(
        config,
        tuple(keyholes or ()),
        orbit,
        warnings=tuple(dict.fromkeys(layers.warnings)),  # a file may be looked up twice
        made_of=tuple(map(_describe_source, [*sources, *dict.fromkeys(layers.files)])),
        readings=tuple(observed.readings),
        arc_year=arc_year,
        joint=tuple(joint),
    )
    if config.sampling.scheme == "uniform" and not orbit:
        # That scheme can need too many draws. It is rare, so only it pays for this import.
        from ipbox.sampling.search_sample import UniformSampler

        for target in scenario.targets.values():
            UniformSampler(model, model.windows(target["keyholes"])).check(config.sampling.points)
    return scenario


def _as_from_json(value: Any) -> Any:
    """Return a value as it would come back from a JSON file, with lists in place of tuples.

    A scenario that was just loaded then equals the same one read from a stored study.
    """
    return json.loads(json.dumps(value))


def _without_none(mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Return a mapping without its keys whose value is None. Nested mappings are left alone."""
    return {key: value for key, value in mapping.items() if value is not None}


def _describe_source(source: ConfigSource) -> str:
    """Return the words by which a run tells the user of one file or setting that it used."""
    if isinstance(source, Mapping):
        return f"the settings {', '.join(map(str, source))}"
    if isinstance(source, str):
        return f"--config {source}"
    is_packaged = source.is_absolute() and source == study_folder() / DEFAULT_CONFIG
    return f"ipbox's default, Apophis ({source})" if is_packaged else str(source)


def _read_matching_solution(orbit: Path, config: Config, layers: Layers) -> Solution:
    """Read the orbit file, and check that the config's asteroid, years and dates fit it.

    What is only doubtful is added to the warnings of `layers`.
    """
    asteroid, encounter = config.asteroid, config.encounter
    solution = check_orbit(orbit, asteroid.semimajor_axis_au, asteroid.eccentricity, encounter.year)
    # The schema lets the year be missing only where there is a scan.
    if encounter.year is None and config.keyholes.scan_until < solution.year:
        problem = f"it cannot be before {solution.year}, the year of the solution's epoch"
        raise InputError(layers.message(("keyholes", "scan_until"), problem))
    layers.warnings += [f"{orbit}: {problem}" for problem in solution.warnings]
    given = asteroid.absolute_magnitude
    if given is not None and solution.magnitude not in (None, given):
        doubt = f"it is used in place of the H of {solution.magnitude:g} in {orbit}"
        layers.warn(("asteroid", "absolute_magnitude"), doubt)
    if encounter.observed and solution.has_a2:
        layers.warn(("encounter", "observed"), "it is not used, since the solution has its own A2")
    elif encounter.observed and config.as_of and (last_day := encounter.observed[1]) > config.as_of:
        doubt = f"the last observation, {last_day}, lies in the future of as_of, {config.as_of}"
        layers.warn(("encounter", "observed"), doubt)
    return solution


def _with_orbit_evidence(config: Config, solution: Solution, orbit: Path, layers: Layers) -> Config:
    """Return the config with the solution's measured A2 in place of any `evidence: orbit`.

    If the solution measures A2 and the config has no evidence, `layers` gets a warning. The word
    none gets it too, because that is easily left over from a config for an earlier orbit.
    """
    if solution.measured_a2 and config.evidence in (None, "none"):
        a2, sigma = solution.measured_a2
        layers.warn(
            ("evidence",),
            f"{orbit} has a measured A2 of {a2:.4g} +- {sigma:.3g}, in 1e-15 au/day^2, which this "
            "study does not use. To condition the family on it, write evidence: orbit",
        )
    if not isinstance(config.evidence, schema.OrbitEvidenceSection):
        return config
    if not solution.measured_a2:
        why = "is an a priori, not a measurement" if solution.has_a2 else "was not estimated"
        problem = f"A2 in {orbit} {why}; write evidence: none"
        raise InputError(layers.message(("evidence",), problem))
    a2, sigma = solution.measured_a2
    least_likelihood = config.evidence.least_likelihood
    evidence = schema.EvidenceSection(a2=a2, sigma=sigma, least_likelihood=least_likelihood)
    return config.model_copy(update={"evidence": evidence})
