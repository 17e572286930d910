"""ipbox in a notebook: one probability, one bound or one plot at a time, with no files written."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from pydantic import ValidationError

from ipbox.ceiling.distribution_free import Ceilings, DistributionFree
from ipbox.ceiling.model_error import ModelError, small_body_share
from ipbox.errors import InputError
from ipbox.inputs import fields, scenario, schema
from ipbox.inputs.fields import choice
from ipbox.inputs.layers import Source
from ipbox.model.family import AT_CUT, Model, Parameters
from ipbox.model.physics import Array
from ipbox.model.response import LinearTheory, Response, UsersResponse
from ipbox.model.settings import Target, linear_place, model_error, sigmas_km
from ipbox.model.variables import WEIGHT_KEYS, WEIGHT_NAMES
from ipbox.quadrature.integral import integrate, likelihood
from ipbox.report.article import families_table
from ipbox.report.result_table import rounded_up
from ipbox.report.rows import CUT_NOTE
from ipbox.report.statements import band_failures, observation_rows
from ipbox.results.audit import OPEN, Number, audited, gap, is_kept, number, ordered, require_order
from ipbox.results.bounds import above_maxima, ladder, orbit_probability
from ipbox.results.confirmation import NO_SAMPLES, bound, confirm, response_bound
from ipbox.results.curves import zeta_members
from ipbox.results.observations import observations
from ipbox.run.reopen import beyond_scan, reopen
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import checked_likeliest
from ipbox.search.records import SIGNS, Confirmed, Which
from ipbox.search.zeta_pbox import envelope
from ipbox.sources import DEFAULT_CONFIG, study_folder
from ipbox.storage.files import from_columns
from ipbox.storage.names import TOTAL, slug
from ipbox.storage.progress import log

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


Option = TypeVar("Option")
Drift = str | Callable[..., Any]
Overlay = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Probability:
    """A probability with its standard error, its status, and the distribution that gives it.

    A maximum also has a `ceiling`, which no member exceeds, and says whether that `gap` is closed.
    """

    value: float
    error: float
    status: str
    parameters: Parameters
    ceiling: float | None = None
    gap: str | None = None

    def __repr__(self) -> str:
        lines = [f"{self.value:.4g} +- {self.error:.1g} ({self.status})"]
        if self.ceiling is not None:
            lines[0] += f", ceiling {rounded_up(self.ceiling)} (gap {self.gap})"
        for name, values in self.parameters.items():
            lines.append(f"  {name}: " + ", ".join(f"{k} {v:.4g}" for k, v in values.items()))
        return "\n".join(lines)


def _pick(what: str, name: object, options: Mapping[Any, Option]) -> Option:
    try:
        return options[choice(str(name), options)]
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None


def _mapping(what: str, value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what}: found {value!r}; expected a mapping, such as a dict")
    return value


def _numbers(name: str, family: str, given: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Each parameter by its name in tables. `frequencies` and `weights` may come as an array."""
    for key, value in given.items():
        try:
            if key == WEIGHT_KEYS.get(family) and np.ndim(value) == 1:
                names = (f"{WEIGHT_NAMES[family]}_{i}" for i in count(1))
                yield from zip(names, map(fields.number, value), strict=False)
            else:
                yield key, fields.number(value)
        except ValueError as error:
            raise InputError(f"{name}.{key}: {error}") from None


class Study:
    """A checked scenario. Get one from `load` or `open_study`."""

    def __init__(self, checked: scenario.Scenario) -> None:
        self._settings = checked.settings
        self._model = Model.from_config(checked.model)
        self._targets = {target["name"]: target for target in checked.targets.values()}
        self._cases = {case["name"]: case["fixed"] for case in checked.cases.values()}
        self._sampling = (self._settings["seed"], self._settings["sampling"]["fresh_points"])
        self._model = self._model.given(checked_likeliest(self._model, self._cases)["greatest"])
        self._made_of = checked.made_of

    def __repr__(self) -> str:
        lines = [f"Study {self._settings['name']}, from {'; '.join(self._made_of)}"]
        lines += [f"keyholes: {', '.join(self.keyholes)}", f"cases: {', '.join(self._cases)}"]
        return "\n".join([*lines, families_table(self._model).text()])

    @property
    def keyholes(self) -> list[str]:
        """The keyholes' names, and `total` if there are several."""
        return list(self._targets)

    def _target(self, keyhole: str) -> Target:
        for own in self._settings["keyholes"]:
            if "withheld" in own and keyhole in (own["name"], TOTAL):
                raise InputError(f"keyhole {own['name']} has no bounds: {own['withheld']}")
        if not self._targets:
            raise InputError("this study has no keyhole with bounds")
        return _pick("keyhole", keyhole, self._targets)

    def _family(self, case: str | None) -> Model:
        return self._model.fix(
            _pick("case", next(iter(self._cases)) if case is None else case, self._cases)
        )

    def _response(self, drift: Drift) -> Response | None:
        if callable(drift):
            return UsersResponse(drift)
        return _pick(
            "drift", drift, {"diurnal": None, "seasonal": LinearTheory(self._model.asteroid)}
        )

    def response(self, drift: str = "seasonal") -> Callable[..., Array]:
        """A named drift's g, as a function of the five surface variables, to build one's own on."""
        theory = self._response(drift) or LinearTheory(self._model.asteroid, seasonal=False)
        return lambda **values: theory({name: np.asarray(x) for name, x in values.items()})

    def impact_probability(
        self,
        keyhole: str,
        parameters: Mapping[str, Mapping[str, Any]] | None = None,
        drift: Drift = "diurnal",
    ) -> Probability:
        """The IP at the reference, with any of its parameters replaced by those given.

        `drift` is "diurnal" (the paper's), "seasonal" (both terms), or a function that gives g.
        """
        chosen = {name: r.named_values() for name, r in self._model.references.items()}
        for name, given in _mapping("parameters", {} if parameters is None else parameters).items():
            variable = _pick("variable", name, self._model.variables)
            for key, value in _numbers(name, variable.family, _mapping(name, given)):
                low, high = _pick(name, key, variable.intervals())
                if not (low <= value <= high or value == chosen[name][key]):
                    raise InputError(f"{name}.{key}: {value:g} is not in [{low:g}, {high:g}]")
                chosen[name][key] = value
        member = replace(self._model, response=self._response(drift)).member(chosen)
        for name, variable in member.variables.items():
            if abs(sum(weight for weight, _ in variable.weights) - 1) > 1e-6:
                raise InputError(f"{name}: the frequencies or weights must sum to 1")
        record = confirm(member, self._target(keyhole), *self._sampling)
        return _checked(record, keyhole, "ip")

    def orbit_probability(self, keyhole: str) -> float | None:
        """The IP from the evidence alone, with no physical model; None without evidence."""
        windows = self._model.windows(self._target(keyhole)["keyholes"])
        return orbit_probability(self._settings, self._model, windows)

    def bound(
        self, keyhole: str, which: str = "max", case: str | None = None, drift: Drift = "diurnal"
    ) -> Probability:
        """The greatest ("max") or least ("min") IP over a case's family; by default the first's.

        Only under the paper's `drift` does a maximum have a ceiling; see `model_error`.
        """
        which = _pick("which", which, {key: key for key in SIGNS})
        target = self._target(keyhole)
        family, budget = self._family(case), self._settings["ceiling"]["budget"]
        if response := self._response(drift):
            return self._response_bound(family, response, target, which)
        windows = family.windows(target["keyholes"])
        proved = ceiling(family, windows, budget) if which == "max" else None
        record = bound(family, target, which, *self._sampling, ceiling=proved)
        found, ends = _checked(record, keyhole, which), [number(f"ip_{which}", record)]
        if found.value and not is_kept(family, record):
            warnings.warn(f"keyhole {keyhole}: ip_{which} {CUT_NOTE}", stacklevel=2)
        allowed = likelihood(family.reference()) > AT_CUT * family.floor
        if allowed and family.holds(family.reference()):
            reference = integrate(family.reference(), windows)
            ends.append(Number("ip_reference", reference.value, reference.error))
            low, high = ends if which == "min" else ends[::-1]
            require_order(keyhole, ordered(low, high))
        if proved is None:
            return found
        require_order(keyhole, ordered(ends[0], Number("ip_ceiling", proved["value"])))
        top = max(proved["value"], found.value)
        if gap(record, top) == OPEN:
            message = f"the gap is open: the maximum lies between {found.value:.3g} and {top:.3g}"
            warnings.warn(f"keyhole {keyhole}: {message}", stacklevel=2)
        return replace(found, ceiling=top, gap=str(gap(record, top)))

    def _response_bound(
        self, family: Model, response: Response, target: Target, which: Which
    ) -> Probability:
        name, start = target["name"], bound(family, target, which, *NO_SAMPLES)["parameters"]
        family = replace(family, response=response)
        record = response_bound(family, target, which, *self._sampling, start)
        if record is None:
            raise InputError("drift: with it, no member was found that fits the measured A2")
        found = _checked(record, name, which)
        if found.value and not is_kept(family, record):
            warnings.warn(f"keyhole {name}: ip_{which} {CUT_NOTE}", stacklevel=3)
        return found

    def model_error(self, keyhole: str, case: str | None = None) -> float:
        """The ceiling over a case's family, and over every drift in the band of `model_error`."""
        family, target = self._family(case), self._target(keyhole)
        factor, eccentricity = model_error(self._settings), family.asteroid.eccentricity
        found = ModelError(family, factor).ceiling(family.windows(target["keyholes"]))
        for failure in band_failures(small_body_share(family), factor, eccentricity):
            warnings.warn(failure, stacklevel=2)
        return above_maxima(
            [number("ip_max", bound(family, target, "max", *NO_SAMPLES))], found, keyhole
        )

    def assumptions(self, keyhole: str, case: str | None = None) -> Ceilings:
        """The ceilings for any shape of the physical variables, and for any dependence too."""
        family, target = self._family(case), self._target(keyhole)
        found = DistributionFree(family).ceilings(family.windows(target["keyholes"]))
        most = bound(family, target, "max", *NO_SAMPLES)
        return Ceilings(*ladder(number("ip_max", most), *found, keyhole))

    def observations(
        self, sigma_km: float | Sequence[float] | None = None, case: str | None = None
    ) -> "DataFrame":
        """What a position or the sense of rotation could show, as in observations.csv."""
        from pandas import DataFrame

        names = [own["name"] for own in self._settings["keyholes"]]
        target = self._target(names[0] if len(names) == 1 else TOTAL)
        try:
            asked = schema.Observations.model_validate({"sigma_km": sigma_km}).sigma_km
        except ValidationError:
            raise InputError(
                f"sigma_km: found {sigma_km!r}; expected km, from 1e-6 to 1e9"
            ) from None
        found = observations(
            self._family(case),
            target,
            asked or sigmas_km(self._settings),
            model_error(self._settings),
            self._sampling,
        )
        return DataFrame(observation_rows(found))

    def _envelope(self, case: str | None) -> dict[str, Array]:
        return envelope(
            self._family(case), [linear_place(k)[0] for k in self._settings["keyholes"]]
        )

    def pbox(self, case: str | None = None) -> "DataFrame":
        """The p-box of zeta, with the columns of zeta_pbox.csv."""
        from pandas import DataFrame

        return DataFrame(self._envelope(case))

    def plot_pbox(self, case: str | None = None) -> "Figure":
        """The p-box of zeta with the reference distribution and the keyholes."""
        from ipbox.report.pbox_figures import draw_zeta_pbox

        table = from_columns(self._envelope(case))
        members = zeta_members({"reference": self._model.reference()}, table)
        keyholes = {k["name"]: linear_place(k)[0] for k in self._settings["keyholes"]}
        year = self._settings["encounter"]["year"]
        return draw_zeta_pbox(table, members, keyholes, list(keyholes)[:4], year)


def _checked(record: Confirmed, keyhole: str, quantity: str) -> Probability:
    row = audited(keyhole, quantity, record)
    return Probability(row["value"], row["error"], str(row["status"]), record["parameters"])


def _sources(files: Sequence[Overlay], settings: Mapping[str, Any]) -> list[Source]:
    given = [Path(f) if isinstance(f, str | PathLike) else _mapping("load", f) for f in files]
    return [*given, settings] if settings else [*given]


def _opened(checked: scenario.Scenario) -> Study:
    for message in checked.warnings:
        warnings.warn(message, stacklevel=3)
    for reading in checked.readings:
        log.warning(reading)
    return Study(checked)


def load(*files: Overlay, **settings: Any) -> Study:
    """The default study, overlaid by config files or mappings and then by keyword settings."""
    checked = scenario.load([study_folder() / DEFAULT_CONFIG, *_sources(files, settings)])
    if checked.orbit:
        raise InputError(
            "the encounter comes from an orbit file; run the workflow, and then call "
            f'ipbox.open_study("results/{slug(checked.config.name)}")'
        )
    return _opened(checked)


def open_study(path: str | PathLike[str], *files: Overlay, **settings: Any) -> Study:
    """The study in results/NAME, with its own encounter and keyholes, overlaid as in `load`."""
    study = _opened(reopen(Path(path).expanduser(), _sources(files, settings)))
    if (files or settings) and (doubt := beyond_scan(Path(path).expanduser(), study._model)):
        warnings.warn(doubt, stacklevel=2)
    return study
