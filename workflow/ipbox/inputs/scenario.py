"""A checked scenario, and the slices of it that each job receives."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError

from ipbox.errors import InputError
from ipbox.inputs import derived
from ipbox.inputs import families as plausibility
from ipbox.inputs.families import outside_family
from ipbox.inputs.fields import KeyProblem
from ipbox.inputs.keyhole_table import read_keyholes
from ipbox.inputs.layers import Key, Layers, Source, dotted
from ipbox.inputs.orbit_file import check_orbit
from ipbox.inputs.samples import histogram, read_samples
from ipbox.inputs.schema import (
    Config,
    DerivedEncounter,
    Measured,
    OrbitEncounter,
    OrbitEvidence,
    Sampled,
)
from ipbox.inputs.solution import Solution
from ipbox.model.family import Model
from ipbox.model.settings import (
    Case,
    Keyhole,
    ModelSlice,
    OrbitSummary,
    Settings,
    Target,
    model_slice,
    targets,
)
from ipbox.sources import DEFAULT_CONFIG, study_folder
from ipbox.storage.files import Row, read_csv, read_record
from ipbox.storage.names import slug

_EXPECTED = {"missing": "this key is missing", "list_type": "expected a list, as in [a, b]"}


def _plain(value: Any) -> Any:
    """The value as it would come back from a JSON file."""
    return json.loads(json.dumps(value))


@dataclass(frozen=True)
class Scenario:
    """`keyholes` is empty, and `orbit` set, until the rules that derive them have run."""

    config: Config
    keyholes: tuple[Keyhole, ...]
    orbit: Path | None = None
    warnings: tuple[str, ...] = ()
    solution: OrbitSummary | None = None
    made_of: tuple[str, ...] = ()  # its files and settings, for messages
    readings: tuple[str, ...] = ()  # which column, weights and rows each file of samples gave
    arc_year: int | None = None  # that of as_of, where the observed arc must be estimated
    is_certain: bool = False  # whether one keyhole holds the whole p-box and the solution

    @cached_property
    def settings(self) -> Settings:
        """The whole resolved scenario as plain data, free of file names."""
        settings = _plain(self.config.model_dump() | {"keyholes": self.keyholes})
        settings["encounter"].pop("orbit", None)
        # What a config leaves out stays out, so that its files do not change.
        for section in ("encounter", "variables", "search"):
            settings[section] = {k: v for k, v in settings[section].items() if v is not None}
        settings["solution"] = self.solution
        return _plain({key: value for key, value in settings.items() if value is not None})

    @cached_property
    def model(self) -> ModelSlice:
        """What `Model.from_config` needs, and nothing else."""
        return model_slice(self.settings)

    @cached_property
    def targets(self) -> dict[str, Target]:
        return {slug(target["name"]): target for target in targets(self.settings["keyholes"])}

    @cached_property
    def cases(self) -> dict[str, Case]:
        return {slug(case["name"]): case for case in self.settings["cases"]}

    def derived(self, study: Path) -> Self:
        """The scenario with the encounter, and perhaps the keyholes, that its orbit gave."""
        (row,) = read_csv(study / "tables/encounter.csv")
        keyholes, scanned, moon = self.keyholes, [], []
        if not keyholes:
            listing = read_record(study / "orbit/keyholes.json")
            scanned, moon = listing["keyholes"], listing["moon"]
            keyholes = read_keyholes(study / "tables/keyholes.csv") if scanned else ()
        year = self.config.encounter.year or int(row["year"])
        solution = derived.summary(row, scanned, moon)
        is_certain = any(derived.holds_all(own, row) for own in keyholes)
        return replace(self, keyholes=keyholes, is_certain=is_certain).on_line(row, year, solution)

    def on_line(self, line: Row, year: int, solution: OrbitSummary) -> Self:
        """With a line's constants, and what its slope's range and checks mean for the family."""
        numbers = {key: line[key] for key in ("origin_km", "km_per_a2", "sigma_km")}
        model = Model.from_config(_plain(self.model | {"encounter": numbers}))
        factors, uncovered = derived.slope_cover(model, solution, self.keyholes)
        known = DerivedEncounter(year=year, slope_factors=factors, **numbers)
        return replace(
            self,
            config=self.config.model_copy(update={"encounter": known}),
            keyholes=tuple(derived.withheld(own, solution, uncovered) for own in self.keyholes),
            orbit=None,
            solution=solution,
        )


def _invalid(error: ValidationError) -> tuple[Key, str]:
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    key = (*first["loc"], cause.key) if isinstance(cause, KeyProblem) else first["loc"]
    return key, str(cause or _EXPECTED.get(first["type"], first["msg"].lower()))


def _described(source: Source) -> str:
    if isinstance(source, Mapping):
        return f"the settings {', '.join(map(str, source))}"
    if isinstance(source, str):
        return f"--config {source}"
    packaged = source.absolute() == study_folder() / DEFAULT_CONFIG and source.is_absolute()
    return f"ipbox's default, Apophis ({source})" if packaged else str(source)


def _with_histograms(layers: Layers, readings: list[str]) -> dict[str, object]:
    """The section `variables`, with each file of samples replaced by its histogram.

    How each was read is added to `readings`.
    """
    variables = layers.data.get("variables")
    if not isinstance(variables, dict):
        return {}
    variables = dict(variables)
    for name, entry in variables.items():
        if isinstance(entry, dict) and "samples" in entry:
            key = ("variables", name)
            try:
                given = Sampled.model_validate(entry)
                path, column = layers.find((*key, "samples"), given.samples), given.column or name
                samples, how = read_samples(
                    path, column, given.weights, given.log_weights, given.burn_in
                )
                readings.append(f"{name}: {how}")
                variables[name], strays = histogram(samples, given.bins, given.support)
                where = f"{layers.place(key)}: {dotted(key)}"
                layers.warnings += [f"{where}: {warning}" for warning in strays]
            except InputError:
                raise
            except ValueError as error:
                inner, why = _invalid(error) if isinstance(error, ValidationError) else ((), error)
                raise InputError(
                    f"{layers.place((*key, *inner))}: {dotted((*key, *inner))}: {why}"
                ) from None
    return {"variables": variables}


def _arc_doubt(config: Config, solution: Solution) -> str | None:
    observed = config.encounter.observed
    if observed and solution.has_a2:
        return "it is not used, since the solution has its own A2"
    if observed and config.as_of and observed[1] > config.as_of:
        return f"the last observation, {observed[1]}, lies in the future of as_of, {config.as_of}"
    return None


def _with_solution(
    config: Config, solution: Solution, orbit: Path, located: Callable[[Key, str], str]
) -> Config:
    """With the solution's own A2 in place of `evidence: orbit`, once the two are known to fit."""
    if config.encounter.year is None and config.keyholes.scan_until < solution.year:
        message = f"it cannot be before {solution.year}, the year of the solution's epoch"
        raise InputError(located(("keyholes", "scan_until"), message))
    if not isinstance(evidence := config.evidence, OrbitEvidence):
        return config
    if not solution.measured:
        why = "is an a priori, not a measurement" if solution.has_a2 else "was not estimated"
        raise InputError(located(("evidence",), f"A2 in {orbit} {why}; write evidence: none"))
    a2, sigma = solution.measured
    measured = Measured(a2=a2, sigma=sigma, least_likelihood=evidence.least_likelihood)
    return config.model_copy(update={"evidence": measured})


def load(
    files: Iterable[Source],
    settings: Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    keyholes: Iterable[Any] | None = None,
) -> Scenario:
    """Lay files, KEY=VALUE settings and Python values over one another, and check the result.

    A stored study's `keyholes` stand in for the table that the config names.
    """
    sources: list[Source] = [*files, *settings, *([values] if values else [])]
    layers, readings = Layers(), list[str]()
    for source in sources:
        layers.add(source)

    def located(key: Key, message: object) -> str:
        return f"{layers.place(key)}: {dotted(key)}: {message}"

    try:
        config = Config.model_validate(layers.data | _with_histograms(layers, readings))
    except ValidationError as error:
        raise InputError(located(*_invalid(error))) from None

    variables = {name: entry for name, entry in config.variables.model_dump().items() if entry}
    from_orbit = isinstance(config.encounter, OrbitEncounter)
    # An orbit's own numbers come later; these stand in while the variables are checked.
    encounter = {"origin_km": 0, "km_per_a2": 1, "sigma_km": 1} | config.encounter.model_dump()
    parts = {
        "asteroid": config.asteroid.model_dump(),
        "variables": variables,
        "encounter": encounter,
    }
    model = Model.from_config(_plain(parts))
    try:
        plausibility.check_variables(model)
    except KeyProblem as problem:
        raise InputError(located(("variables", problem.key), problem)) from None
    if not plausibility.is_random(model):
        message = "zeta has no spread; give one to a variable, or set encounter.sigma_km"
        raise InputError(located(("variables",), message))
    warnings = [
        located(("variables", name), f"the reference lies outside its family: {problem}")
        for name, entry in variables.items()
        for problem in outside_family(entry)
    ]

    if keyholes is None and isinstance(config.keyholes, str):
        keyholes = read_keyholes(layers.find(("keyholes",), config.keyholes))
    orbit = layers.find(("encounter", "orbit"), config.encounter.orbit) if from_orbit else None
    magnitude = arc_year = None
    if orbit:
        asteroid = config.asteroid.semimajor_axis_au, config.asteroid.eccentricity
        solution = check_orbit(orbit, *asteroid, config.encounter.year)
        config = _with_solution(config, solution, orbit, located)
        warnings += [f"{orbit}: {what}" for what in solution.unread]
        if doubt := _arc_doubt(config, solution):
            warnings.append(located(("encounter", "observed"), doubt))
        if config.as_of and not (solution.has_a2 or solution.arc or config.encounter.observed):
            arc_year = int(config.as_of[:4])
        magnitude = solution.physical["H"].middle if "H" in solution.physical else None
    doubts = plausibility.doubts(model, magnitude)
    warnings += [located(("variables", name), doubt) for name, doubt in doubts]
    made_of = tuple(map(_described, [*sources, *layers.files]))
    warnings = [*layers.warnings, *warnings]
    scenario = Scenario(
        config,
        tuple(keyholes or ()),
        orbit,
        tuple(warnings),
        None,
        made_of,
        tuple(readings),
        arc_year,
    )
    if config.sampling.scheme == "uniform" and not from_orbit:
        from ipbox.sampling.search_sample import UniformSampler

        for target in scenario.targets.values():
            UniformSampler(model, model.windows(target["keyholes"])).check(config.sampling.points)
    return scenario
