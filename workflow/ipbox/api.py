"""ipbox in a notebook: one probability, one bound or one plot at a time, with no files written.

A `Study` calls the same searches and checks as the workflow's jobs, from the package `results`.
What this module adds is to check a user's arguments, and to give warnings in place of the notes in
a table. tests/test_api.py runs every example in these docstrings.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from ipbox.ceiling.distribution_free import Ceilings, DistributionFree
from ipbox.ceiling.every_size import EverySize
from ipbox.ceiling.model_error import ModelError, small_body_share
from ipbox.errors import InputError
from ipbox.inputs import fields, scenario, schema
from ipbox.inputs.layers import ConfigSource
from ipbox.model.family import Model, Parameters
from ipbox.model.physics import Array
from ipbox.model.response import LinearTheory, Response, UsersResponse
from ipbox.model.settings import (
    Target,
    is_curved,
    linear_place,
    model_error,
    sigmas_km,
    whole_target,
)
from ipbox.model.variables import WEIGHT_KEYS, WEIGHT_NAMES
from ipbox.report.answer_rows import answer_row, answer_warnings, scan_advice
from ipbox.report.formats import rounded_up
from ipbox.report.notes import band_failures, small_body_notes
from ipbox.report.rows import CUT_NOTE, UNEXPLAINED_NOTE, observation_rows
from ipbox.report.study_tables import families_table
from ipbox.results import audit, findings
from ipbox.results.answer import Known, answers, listed_ceiling, optimum
from ipbox.results.audit import Labelled, checked_ceiling, labelled
from ipbox.results.bounds import orbit_probability
from ipbox.results.confirmation import NO_SAMPLES, bound, confirm, response_bound, seasonal_maximum
from ipbox.results.curves import zeta_members
from ipbox.results.findings import MOST_DRAWN, Gap
from ipbox.results.ladders import checked_distribution_free_ceilings
from ipbox.results.observations import observations
from ipbox.results.records import fits_papers_model
from ipbox.results.totals import shared_ceilings, shared_parts
from ipbox.run.reopen import beyond_scan, reopen
from ipbox.run.stored_scan import stored_coverage, stored_moon
from ipbox.sampling.direct import Direct, checked_draws, direct_estimate, from_draws
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.fit import checked_likeliest
from ipbox.search.optimum import likeliest, optimise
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
Drift = str | Callable[..., Any]  # the name of a model of the drift, or a function that gives g
Overlay = str | PathLike[str] | Mapping[str, Any]  # a config file, or what one would hold

WEIGHTS_SUM_TOLERANCE = 1e-6  # by which the frequencies or weights that a user gives may miss 1


@dataclass(frozen=True)
class Probability:
    """An impact probability that has passed ipbox's checks, and the distribution that gives it.

    `Study.impact_probability` and `Study.bound` return one.

    Attributes
    ----------
    value : float
        The probability, from 0 to 1.
    error : float
        Its standard error. If the value is the quadrature's, this is its estimated error.
    status : str
        How the value is known:

        - "confirmed": from fresh samples, and the quadrature agrees.
        - "out of reach": exactly 0; no asteroid of this distribution passes through the keyhole.
        - "unresolved": from one estimator alone, because the other could not resolve it. If the
          only estimator was the direct one, `value` and `error` are NaN.
        - "quadrature only": no samples could be drawn.
        - "direct": the mean chance of a hit over plain draws, which nothing else has checked.
        - "underflow": given as 0, but known only to be below `error`.
    parameters : dict of dict of float
        The distribution, by variable and then by parameter, in the units of the config.
        `Study.impact_probability` accepts it. It is empty for your own draws of A2.
    ceiling : float or None
        A probability that no member of the family exceeds. Only a maximum under the drift
        "diurnal" has one.
    gap : str or None
        "closed" if `value` is within 2% of `ceiling`. Otherwise it is "open", or "negligible" if
        even the ceiling is below 1e-20. None where there is no ceiling.

    Examples
    --------
    >>> import ipbox
    >>> probability = ipbox.load(sampling={"fresh_points": 8192}).impact_probability("2068")
    >>> print(f"{probability.value:.0e}", probability.status)
    2e-06 confirmed
    >>> probability.parameters["diameter_m"]
    {'mean': 325.0, 'sd': 15.0}
    """

    value: float
    error: float
    status: str
    parameters: Parameters
    ceiling: float | None = None
    gap: str | None = None

    def __repr__(self) -> str:
        """Show the probability on one line, and each variable's parameters on another."""
        lines = [f"{self.value:.4g} +- {self.error:.1g} ({self.status})"]
        if self.ceiling is not None:
            lines[0] += f", ceiling {rounded_up(self.ceiling)} (gap {self.gap})"
        for name, values in self.parameters.items():
            listed = ", ".join(f"{parameter} {value:.4g}" for parameter, value in values.items())
            lines.append(f"  {name}: {listed}")
        return "\n".join(lines)


def _checked_probability(keyhole: str, quantity: str, record: Confirmed) -> Probability:
    """Return a record as a user gets it, or raise AuditError if its two estimates disagree."""
    estimate = audit.checked_estimate(keyhole, quantity, record)
    return Probability(estimate.value, estimate.error, str(estimate.status), record["parameters"])


def _direct_probability(keyhole: str, direct: Direct, parameters: Parameters) -> Probability:
    """Return a direct estimate as a user gets it, with a warning if it is unresolved."""
    if direct.value is None or direct.error is None:
        message = f"keyhole {keyhole}: too few of the draws come near it to give a probability"
        warnings.warn(message, stacklevel=3)
        return Probability(np.nan, np.nan, str(findings.Status.UNRESOLVED), parameters)
    return Probability(direct.value, direct.error, "direct", parameters)


def _pick(argument: str, name: object, options: Mapping[Any, Option]) -> Option:
    """Return `options[name]`, or raise an InputError that names `argument` and offers a choice."""
    try:
        return options[fields.choice(str(name), options)]
    except ValueError as error:
        raise InputError(f"{argument}: {error}") from None


def _mapping(argument: str, value: object) -> Mapping[str, Any]:
    """Return an argument that must be a mapping, or raise InputError if it is not."""
    if not isinstance(value, Mapping):
        raise InputError(f"{argument}: found {value!r}; expected a mapping, such as a dict")
    return value


def _named_numbers(name: str, family: str, entry: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield each number that a user gives for the variable `name`, under its name in the tables.

    `family` is the variable's kind of distribution. The `frequencies` of bins and the `weights` of
    a mixture may come as one array, which becomes `frequency_1`, `frequency_2` and so on. Raises
    InputError for a value that is no finite number.
    """
    for key, value in entry.items():
        try:
            if key == WEIGHT_KEYS.get(family) and np.ndim(value) == 1:
                for position, weight in enumerate(value, 1):
                    yield f"{WEIGHT_NAMES[family]}_{position}", fields.number(weight)
            else:
                yield key, fields.number(value)
        except ValueError as error:
            raise InputError(f"{name}.{key}: {error}") from None


def _member_with(family: Model, changes: Mapping[str, Mapping[str, Any]]) -> Model:
    """Return the reference distribution, with some of its parameters replaced by a user's.

    `changes` is by variable and then by parameter. A new value must lie in the family's interval,
    or else equal the reference's, which a config may put outside. Raises InputError for any other
    value, for an unknown name, or if weights no longer sum to 1.
    """
    chosen = {name: reference.named_values() for name, reference in family.references.items()}
    for name, entry in _mapping("parameters", changes).items():
        variable = _pick("variable", name, family.variables)
        for key, value in _named_numbers(name, variable.family, _mapping(name, entry)):
            low, high = _pick(name, key, variable.intervals())
            if not (low <= value <= high or value == chosen[name][key]):
                raise InputError(f"{name}.{key}: {value:g} is not in [{low:g}, {high:g}]")
            chosen[name][key] = value
    member = family.member(chosen)
    for name, variable in member.variables.items():
        # A member's weights are intervals whose two ends are equal.
        if abs(sum(weight for weight, _ in variable.weights) - 1) > WEIGHTS_SUM_TOLERANCE:
            raise InputError(f"{name}: the frequencies or weights must sum to 1")
    return member


class Study:
    """A checked scenario, of which to ask single probabilities, bounds and ceilings.

    A scenario is an asteroid, a close approach with its keyholes, and a *family* of distributions
    of the asteroid's physical properties. One distribution is the *reference*. A *case* is the
    family with some variables held at their reference.

    Get a study from `load` or `open_study`, not by calling this class. Its methods write no files
    and keep no results, and the same call always gives the same numbers. Print it to see its
    keyholes, cases and families.

    Examples
    --------
    >>> import ipbox
    >>> study = ipbox.load()
    >>> print(study)
    Study apophis-2013, from ...
    keyholes: 2036, 2068, total
    cases: free, fixed-obliquity
    ...
    """

    def __init__(self, checked: scenario.Scenario, folder: Path | None = None) -> None:
        """Build the family, and with evidence find the cut that rules out unlikely members.

        `folder` is that of a finished run, which may hold the scan behind the keyholes.
        """
        self._folder = folder
        self._settings = checked.settings
        self._made_of = checked.made_of
        self._targets = {target["name"]: target for target in checked.targets.values()}
        self._cases = {case["name"]: case["fixed"] for case in checked.cases.values()}
        self._seed_and_points = self._settings["seed"], self._settings["sampling"]["fresh_points"]
        model = Model.from_config(checked.settings)
        likeliest = checked_likeliest(model, self._cases, model_error(self._settings))
        self._model = model.with_greatest_likelihood(likeliest["greatest"])
        self._is_explained = fits_papers_model(likeliest)

    def __repr__(self) -> str:
        """Show where the settings came from, the keyholes, the cases and the families."""
        lines = [f"Study {self._settings['name']}, from {'; '.join(self._made_of)}"]
        lines += [f"keyholes: {', '.join(self.keyholes)}", f"cases: {', '.join(self._cases)}"]
        return "\n".join([*lines, families_table(self._model).text()])

    @property
    def keyholes(self) -> list[str]:
        """The names that the methods take as `keyhole`.

        Returns
        -------
        list of str
            Each keyhole that gets bounds. If there are several, and all get bounds, the last name
            is "total", for an impact through any of them.

        Examples
        --------
        >>> import ipbox
        >>> ipbox.load().keyholes
        ['2036', '2068', 'total']
        """
        return list(self._targets)

    def _target(self, name: str) -> Target:
        """Return the named keyhole or the total, or raise an InputError that says why not."""
        for keyhole in self._settings["keyholes"]:
            if "withheld" in keyhole and name in (keyhole["name"], TOTAL):
                raise InputError(f"keyhole {keyhole['name']} has no bounds: {keyhole['withheld']}")
        if not self._targets:
            raise InputError("this study has no keyhole with bounds")
        return _pick("keyhole", name, self._targets)

    def _family(self, case: str | None) -> Model:
        """Return the family of the case with this name, or of the first case."""
        name = next(iter(self._cases)) if case is None else case
        return self._model.fix(_pick("case", name, self._cases))

    def _papers_family(self, case: str | None) -> Model:
        """Return a case's family for the paper's model, or raise InputError if no member fits."""
        if not self._is_explained:
            raise InputError(f"{UNEXPLAINED_NOTE}; use answer(), model_error() or another drift")
        return self._family(case)

    def _response(self, drift: Drift) -> Response | None:
        """Return `drift` as `Model.response` takes it, which is None for the paper's formula."""
        if callable(drift):
            return UsersResponse(drift)
        named = {"diurnal": None, "seasonal": LinearTheory(self._model.asteroid)}
        return _pick("drift", drift, named)

    def answer(self) -> "DataFrame":
        """Compute how high the probability of an impact could be, through any keyhole.

        This is the table answer.csv. Its headline, `ip_at_most`, holds for every member of the
        family, for any drift in the band of the model's error, and for bodies of any size.
        docs/assumptions.md says what it assumes, and which of its steps are not proved.

        Returns
        -------
        pandas.DataFrame
            A row for each `body` and `case`. `ip_at_most` is the lesser of `ip_any_drift` and
            `ip_model_error` + `ip_small_bodies`, plus `ip_unfound` and `ip_outside` for what a scan
            may have missed. Beside it stand `ip_orbit`, from the orbit alone, `ip_direct`, the best
            estimate at the reference, and `ip_reached`, the highest that a member was found to
            give. A value that cannot be given is NaN, and `note` says why.

        Raises
        ------
        AuditError
            If a member exceeds a ceiling that is proved.

        Warns
        -----
        UserWarning
            If the study lies outside what the band was tested for, if what a scan may have missed
            makes up most of a headline, if samples from one file are correlated, or if the line of
            orbits folds near the Earth.

        Examples
        --------
        >>> import ipbox
        >>> study = ipbox.load(cases=[{"name": "free"}])
        >>> (row,) = study.answer().itertuples()
        >>> row.body, row.ip_direct < row.ip_reached < row.ip_at_most < 1e-3
        ('Earth', True)
        """
        from pandas import DataFrame

        scan = stored_coverage(self._folder) if self._folder else None
        moon = stored_moon(self._folder, self._settings) if self._folder else None
        computed = answers(self._settings, self._model, self._known_by_case(), scan, moon).rows
        doubts = band_failures(model_error(self._settings), self._model.asteroid.eccentricity)
        for answer in computed:
            advice = scan_advice(answer, scan)
            doubts += [
                *answer_warnings(answer, scan),
                *([f"ip_at_most: {advice}"] if advice else []),
            ]
        for doubt in dict.fromkeys(doubts):
            warnings.warn(doubt, stacklevel=2)
        table = DataFrame(answer_row(answer, scan) for answer in computed)
        numbers = [name for name in table if name.startswith("ip_") and name != "ip_reached_drift"]
        return table.astype(dict.fromkeys(numbers, float))

    def _known_by_case(self) -> dict[str, Known]:
        """Search each case for the whole risk's maxima, and bound each keyhole, as the jobs do."""
        if not (whole := whole_target(self._settings["keyholes"])):
            return {}
        known = {}
        for case in self._settings["cases"]:
            name, family = case["name"], self._model.fix(case["fixed"])
            diurnal = bound(family, whole, "max", *NO_SAMPLES) if self._is_explained else None
            start = diurnal and diurnal["parameters"]
            seasonal = seasonal_maximum(family, whole, *NO_SAMPLES, start)
            maxima = {findings.Drift.DIURNAL: diurnal, findings.Drift.SEASONAL: seasonal}
            optima = [optimum(at, audit.reported(at), drift) for drift, at in maxima.items() if at]
            sizes = EverySize(family, model_error(self._settings))
            ceilings = {
                (keyhole, name): listed_ceiling(sizes, family.windows(target["keyholes"]))
                for keyhole, target in self._targets.items()
            }
            known[name] = Known(optima, shared_parts(ceilings)[whole["name"], name])
        return known

    def response(self, drift: str = "seasonal") -> Callable[..., Array]:
        """Return a built-in model of the Yarkovsky drift, on which to build your own.

        A model is its *response* g in A2 = g / (D rho), with A2 in 1e-15 au/day^2, the diameter D
        in m and the density rho in g/cm^3.

        Parameters
        ----------
        drift : {"seasonal", "diurnal"}, optional
            "diurnal" is the paper's formula. "seasonal", the default, adds the seasonal term.

        Returns
        -------
        callable
            It gives g for this study's orbit. Its keyword arguments are numbers or arrays:
            `slope_parameter`, `geometric_albedo`, `log10_thermal_inertia` (with the inertia in
            J m^-2 s^-1/2 K^-1), `rotation_period_h` and `cos_obliquity`.

        Raises
        ------
        InputError
            If no model has that name.

        Examples
        --------
        A2 of a retrograde body of 325 m and 2.2 g/cm^3:

        >>> import ipbox
        >>> g = ipbox.load().response("diurnal")
        >>> surface = {"slope_parameter": 0.15, "geometric_albedo": 0.23}
        >>> surface |= {"log10_thermal_inertia": 2.65, "rotation_period_h": 30.56}
        >>> print(f"{g(**surface, cos_obliquity=-1) / (325 * 2.2):.0f}")
        -38
        """
        # `_response` gives None for the paper's formula, which is the theory without the seasons.
        theory = self._response(drift) or LinearTheory(self._model.asteroid, seasonal=False)
        return lambda **values: theory({name: np.asarray(x) for name, x in values.items()})

    def impact_probability(
        self,
        keyhole: str,
        parameters: Mapping[str, Mapping[str, Any]] | None = None,
        drift: Drift = "diurnal",
        *,
        a2: ArrayLike | None = None,
    ) -> Probability:
        """Compute the impact probability under one distribution: by default, the reference.

        It is computed twice, by quadrature and from samples, and the two must agree. Only the drift
        "sphere" and your own draws `a2` get the direct estimate of docs/direct.md instead. If the
        study has a measured A2, the distribution is conditioned on it.

        Parameters
        ----------
        keyhole : str
            One of `keyholes`.
        parameters : mapping, optional
            Values to replace the reference's, by variable and then by parameter, in the units of
            the config. Each must lie in the family's interval. The `frequencies` of bins, or the
            `weights` of a mixture, may be given as one list or array.
        drift : {"diurnal", "seasonal", "sphere"} or callable, optional
            The model of the Yarkovsky drift. "diurnal", the default, is the paper's formula,
            "seasonal" adds the seasonal term, and "sphere" also the body's finite size. A function
            is called with arrays, as `response` describes, and must give a finite g wherever the
            variables' supports reach.
        a2 : array_like, optional
            Your own draws of A2, in 1e-15 au/day^2 and of equal weight. They replace the family and
            the model of the drift, so give neither `parameters` nor `drift` with them.

        Returns
        -------
        Probability
            Without a ceiling.

        Raises
        ------
        InputError
            If a name is unknown, the keyhole has no bounds, a value lies outside the family,
            frequencies do not sum to 1, the function `drift` gives no finite g, or `a2` is empty or
            not finite. Also for the drift "diurnal", if it cannot give the measured A2.
        AuditError
            If the two estimates disagree beyond their errors.

        Warns
        -----
        UserWarning
            If a direct estimate is unresolved, as it is in a far tail.

        Examples
        --------
        >>> import ipbox
        >>> study = ipbox.load(sampling={"fresh_points": 16384})
        >>> print(f"{study.impact_probability('2036').value:.0e}")
        5e-09

        Only a strong drift reaches this keyhole, so a smaller body is more dangerous:

        >>> smaller = study.impact_probability("2036", {"diameter_m": {"mean": 270}})
        >>> smaller.value > 5e-8
        True

        Draws of A2 from another code serve too:

        >>> import numpy as np
        >>> draws = np.random.default_rng(1).normal(-25, 10, 1_000_000)
        >>> print(f"{study.impact_probability('2068', a2=draws).value:.0e}")
        4e-06
        """
        target = self._target(keyhole)
        windows = self._model.windows(target["keyholes"])
        if a2 is not None:
            if parameters is not None or drift != "diurnal":
                raise InputError("a2: the draws replace `parameters` and `drift`; give them alone")
            direct = from_draws(checked_draws(a2), self._model, windows)
            return _direct_probability(keyhole, direct, {})
        member = _member_with(self._model, {} if parameters is None else parameters)
        if drift == findings.Drift.SPHERE:
            direct = direct_estimate(member, windows, self._settings["seed"])
            return _direct_probability(keyhole, direct, member.named_values())
        member = replace(member, response=self._response(drift))
        if not member.response:
            self._papers_family(None)  # only for its check
        record = confirm(member, target, *self._seed_and_points)
        return _checked_probability(keyhole, "ip", record)

    def orbit_probability(self, keyhole: str) -> float | None:
        """Compute the impact probability from the observations alone, as risk lists give it.

        This is `ip_orbit`. It takes the Gaussian of the orbit solution, or of a measured A2 that
        the config gives. It uses no physical model, so it can lie outside the bounds.

        Parameters
        ----------
        keyhole : str
            One of `keyholes`.

        Returns
        -------
        float or None
            The probability; None if the study has neither a measured A2 nor an orbit solution.

        Raises
        ------
        InputError
            If the keyhole is unknown, or has no bounds.

        Examples
        --------
        >>> import ipbox
        >>> print(ipbox.load().orbit_probability("2068"))
        None
        >>> measured = ipbox.load(evidence={"a2": -25, "sigma": 10})  # in 1e-15 au/day^2
        >>> print(f"{measured.orbit_probability('2068'):.1e}")
        4.1e-06
        """
        windows = self._model.windows(self._target(keyhole)["keyholes"])
        return orbit_probability(self._settings, self._model, windows)

    def bound(
        self, keyhole: str, which: str = "max", case: str | None = None, drift: Drift = "diurnal"
    ) -> Probability:
        """Find the member of the family with the greatest or the least impact probability.

        The search runs on the quadrature alone, without the workflow's runs of the optimiser IDEA.
        The best member's probability is then computed twice, as in `impact_probability`.

        Parameters
        ----------
        keyhole : str
            One of `keyholes`.
        which : {"max", "min"}, optional
            The bound to find; the maximum by default.
        case : str, optional
            The case whose family is searched; the config's first by default.
        drift : {"diurnal", "seasonal"} or callable, optional
            The model of the Yarkovsky drift, as in `impact_probability`.

        Returns
        -------
        Probability
            That of the best member found. A maximum under the drift "diurnal" also has a `ceiling`,
            which no member exceeds. For a ceiling over other drifts, see `model_error`.

        Raises
        ------
        InputError
            If a name is unknown, the keyhole has no bounds, or the function `drift` gives no finite
            g; also if, under that drift, no member was found that fits the measured A2.
        AuditError
            If the two estimates disagree, or the bound contradicts the reference or the ceiling.

        Warns
        -----
        UserWarning
            If the maximum lies over 2% below a ceiling that is not negligible; a greater
            `ceiling.budget` in the config may close that gap. Also if the evidence only just allows
            the best member, so that the setting `least_likelihood` decides the bound.

        Examples
        --------
        >>> import ipbox
        >>> study = ipbox.load(sampling={"fresh_points": 16384})
        >>> worst = study.bound("2036", "max")
        >>> print(f"{worst.value:.0e}", worst.gap)
        5e-05 closed
        >>> worst.value <= worst.ceiling
        True
        >>> round(worst.parameters["diameter_m"]["mean"])  # the least that the family allows
        270
        """
        which = _pick("which", which, {key: key for key in SIGNS})
        target = self._target(keyhole)
        response = self._response(drift)
        family = (
            replace(self._family(case), response=response)
            if response
            else self._papers_family(case)
        )
        search = self._response_bound if family.response else self._diurnal_bound
        record, probability = search(family, target, which)
        if audit.is_decided_by_cut(family, record):
            warnings.warn(f"keyhole {keyhole}: ip_{which} {CUT_NOTE}", stacklevel=2)
        if probability.gap == Gap.OPEN:
            ends = f"{probability.value:.3g} and {probability.ceiling:.3g}"
            message = f"keyhole {keyhole}: the gap is open: the maximum lies between {ends}"
            warnings.warn(message, stacklevel=2)
        return probability

    def _diurnal_bound(
        self, family: Model, target: Target, which: Which
    ) -> tuple[Confirmed, Probability]:
        """Find a bound under the paper's formula, and check it against the reference and ceiling.

        Only a maximum has a ceiling. It is computed first, because the best member that its branch
        and bound meets is a good start for the search. Returns the raw record, and the checked
        probability.
        """
        name, budget = target["name"], self._settings["ceiling"]["budget"]
        windows = family.windows(target["keyholes"])
        proved = ceiling(family, windows, budget) if which == "max" else None
        record = bound(family, target, which, *self._seed_and_points, ceiling=proved)
        probability = _checked_probability(name, which, record)
        ip_bound = labelled(f"ip_{which}", record)
        reference = confirm(family.reference(), target, *NO_SAMPLES)
        if audit.must_enclose_reference(family, reference):
            ip_reference = labelled("ip_reference", reference)
            low, high = (ip_bound, ip_reference) if which == "min" else (ip_reference, ip_bound)
            audit.require_order(name, audit.breach(low, high))
        if proved:
            ip_ceiling = checked_ceiling(name, Labelled("ip_ceiling", proved["value"]), [ip_bound])
            gap = str(audit.gap(audit.reported(record), ip_ceiling))
            probability = replace(probability, ceiling=ip_ceiling, gap=gap)
        return record, probability

    def _response_bound(
        self, family: Model, target: Target, which: Which
    ) -> tuple[Confirmed, Probability]:
        """Find a bound under the family's `response`, from the optimum under the paper's formula.

        If that formula cannot give the measured A2, the search starts from the likeliest member.
        Returns the raw record, and the checked probability, which has no ceiling.
        """
        if self._is_explained:
            diurnal = replace(family, response=None)
            point, _ = optimise(diurnal, diurnal.windows(target["keyholes"]), SIGNS[which])
            start = diurnal.parameters(point)
        else:
            start = likeliest(family)["parameters"]
        record = response_bound(family, target, which, *self._seed_and_points, start)
        if record is None:
            raise InputError("drift: with it, no member was found that fits the measured A2")
        return record, _checked_probability(target["name"], which, record)

    def model_error(self, keyhole: str, case: str | None = None) -> float:
        """Compute the ceiling that also allows for error in the model of the Yarkovsky drift.

        This is `ip_model_error`, the main part of the headline of `answer`. The paper's formula can
        be wrong in size, and even in sign. So this ceiling covers every drift in a band around the
        linear theory with its seasonal term. The config's `model_error` is the band's factor, 2 by
        default; see docs/physics.md.

        Parameters
        ----------
        keyhole : str
            One of `keyholes`.
        case : str, optional
            The case whose family is covered; the config's first by default.

        Returns
        -------
        float
            A probability that no member of the family exceeds, under any drift in the band.

        Raises
        ------
        InputError
            If the keyhole or the case is unknown, or the keyhole has no bounds.
        AuditError
            If the family's maximum exceeds this ceiling.

        Warns
        -----
        UserWarning
            If the study lies outside what the band assumes: its bodies are too small, its orbit is
            too eccentric, or its factor is too small. `answer` covers small bodies.

        Examples
        --------
        For 2036 this is ten times the maximum under the paper's formula:

        >>> import ipbox
        >>> print(f"{ipbox.load().model_error('2036'):.0e}")
        5e-04
        """
        family, target = self._family(case), self._target(keyhole)
        factor = model_error(self._settings)
        banded = ModelError(family, factor)
        # The total's ceiling is compared with the sum of its keyholes'.
        targets = self._targets.values() if target["name"] == TOTAL else [target]
        ceilings = {(t["name"], ""): banded.ceiling(family.windows(t["keyholes"])) for t in targets}
        value = shared_ceilings(ceilings)[target["name"], ""]
        doubts = band_failures(factor, family.asteroid.eccentricity)
        for doubt in [*small_body_notes(small_body_share(family)), *doubts]:
            warnings.warn(doubt, stacklevel=2)
        maxima = [bound(family, target, "max", *NO_SAMPLES)] if self._is_explained else []
        covered = [labelled("ip_max", maximum) for maximum in maxima]
        return checked_ceiling(keyhole, Labelled("ip_model_error", value), covered)

    def assumptions(self, keyhole: str, case: str | None = None) -> Ceilings:
        """Compute the ceilings that assume neither the variables' shapes nor their independence.

        A variable's *p-box* is the band between the least and the greatest cdf in its family. These
        ceilings let each physical variable have any distribution inside its p-box. The obliquity
        keeps its family and its independence, and the drift is the paper's.

        Parameters
        ----------
        keyhole : str
            One of `keyholes`.
        case : str, optional
            The case whose p-boxes are used; the config's first by default.

        Returns
        -------
        Ceilings
            A named tuple of two probabilities. `ip_any_shape` covers independent variables, and
            `ip_any_dependence` any joint distribution with such margins.

        Raises
        ------
        InputError
            If the keyhole or the case is unknown, or the keyhole has no bounds.
        AuditError
            If the family's maximum and these two ceilings do not rise in turn.

        Examples
        --------
        The 2036 keyhole lies in a tail, which dependence can fatten:

        >>> import ipbox
        >>> ceilings = ipbox.load().assumptions("2036")
        >>> print(f"{ceilings.ip_any_shape:.4f} {ceilings.ip_any_dependence:.4f}")
        0.0001 0.0003
        """
        family, target = self._papers_family(case), self._target(keyhole)
        ceilings = DistributionFree(family).ceilings(family.windows(target["keyholes"]))
        ip_max = labelled("ip_max", bound(family, target, "max", *NO_SAMPLES))
        return Ceilings(*checked_distribution_free_ceilings(keyhole, ip_max, *ceilings))

    def observations(
        self, sigma_km: float | Sequence[float] | None = None, case: str | None = None
    ) -> "DataFrame":
        """Compute what a new position, or the sense of rotation, could show of the whole risk.

        A position *clears* the asteroid if it lies more than 5 sigma from every keyhole. Those
        chances are under the paper's model, and are left out if that cannot give the measured A2.

        Parameters
        ----------
        sigma_km : float or sequence of float, optional
            The error of each position to consider, in km of zeta: up to 30 values, from 1e-6 to
            1e9. By default they are the config's, or else six that ipbox chooses.
        case : str, optional
            The case whose family is used; the config's first by default.

        Returns
        -------
        pandas.DataFrame
            The columns of observations.csv. `observation` is "prograde", "retrograde" or
            "position". A sense of rotation has `ip_max_seasonal`, `ip_model_error`, a `status`,
            and `ip_at_most` for the listed keyholes. A position has `sigma_km`, `sigma_a2` and its
            chance of clearing the asteroid: `cleared_reference`, the `cleared_least` and
            `cleared_most` that were found in the family, and `cleared_floor`, below which no member
            lies. Other cells are missing.

        Raises
        ------
        InputError
            If `sigma_km` is out of range, the case is unknown, or any keyhole has no bounds.
        AuditError
            If two estimates disagree, or a maximum exceeds its ceiling.

        Examples
        --------
        >>> import ipbox
        >>> study = ipbox.load(sampling={"fresh_points": 4096})
        >>> table = study.observations(10, case="fixed-obliquity").set_index("observation")
        >>> list(table.index)
        ['prograde', 'retrograde', 'position']
        >>> print(f"{table.cleared_reference['position']:.0%}")
        90%
        """
        from pandas import DataFrame

        keyholes = self._settings["keyholes"]
        target = self._target(keyholes[0]["name"] if len(keyholes) == 1 else TOTAL)
        try:
            asked_km = schema.ObservationsSection.model_validate({"sigma_km": sigma_km}).sigma_km
        except ValidationError:
            message = f"sigma_km: found {sigma_km!r}; expected km, from 1e-6 to 1e9"
            raise InputError(message) from None
        precisions_km = asked_km or sigmas_km(self._settings)
        family, factor = self._family(case), model_error(self._settings)
        outlook = observations(
            family, target, precisions_km, factor, self._seed_and_points, self._is_explained
        )
        return DataFrame(observation_rows(outlook))

    def _positions_km(self) -> dict[str, float]:
        """Return each keyhole's position by its name, in the coordinate that is linear in A2."""
        keyholes = self._settings["keyholes"]
        return {keyhole["name"]: linear_place(keyhole)[0] for keyhole in keyholes}

    def pbox(self, case: str | None = None) -> "DataFrame":
        """Compute the p-box of zeta: at each zeta, the extremes of its pdf and cdf over the family.

        Zeta is the coordinate on the encounter's b-plane along which the keyholes lie. Each value
        is the best that a search found, to about 0.3%. It has no ceiling, and no samples check it.

        Parameters
        ----------
        case : str, optional
            The case whose family is searched; the config's first by default.

        Returns
        -------
        pandas.DataFrame
            The columns of zeta_pbox.csv: `zeta_km`; `pdf_min` and `pdf_max`, per km; `cdf_min` and
            `cdf_max`; and `offset_km`, which is zeta minus the encounter's origin. The rows cover
            the bulk of every member, and one lies at each keyhole.

        Raises
        ------
        InputError
            If the case is unknown.

        Examples
        --------
        For a body of which all but the spin is known, the chance that zeta falls short of the 2068
        keyhole still ranges widely:

        >>> import ipbox
        >>> known = {"diameter_m": 325, "density_g_cm3": 2.2, "geometric_albedo": 0.23}
        >>> known |= {"slope_parameter": 0.15, "log10_thermal_inertia": 2.65}
        >>> constants = {name: {"family": "constant", "value": x} for name, x in known.items()}
        >>> study = ipbox.load(variables=constants)
        >>> pbox = study.pbox().set_index("zeta_km")
        >>> print(f"{pbox.cdf_min[47447.1]:.1f} to {pbox.cdf_max[47447.1]:.1f}")
        0.0 to 1.0
        """
        from pandas import DataFrame

        return DataFrame(envelope(self._papers_family(case), self._positions_km().values()))

    def plot_pbox(self, case: str | None = None) -> "Figure":
        """Draw the p-box of zeta, with the reference distribution and the keyholes.

        This is the paper's Figure 3. It computes the table of `pbox`, and takes as long.

        Parameters
        ----------
        case : str, optional
            The case whose family is drawn; the config's first by default.

        Returns
        -------
        matplotlib.figure.Figure
            Its method `savefig` writes it to a file. The first four keyholes are named in it.

        Raises
        ------
        InputError
            If the case is unknown.

        Examples
        --------
        For a body of which all but the spin is known:

        >>> import ipbox
        >>> known = {"diameter_m": 325, "density_g_cm3": 2.2, "geometric_albedo": 0.23}
        >>> known |= {"slope_parameter": 0.15, "log10_thermal_inertia": 2.65}
        >>> constants = {name: {"family": "constant", "value": x} for name, x in known.items()}
        >>> study = ipbox.load(variables=constants)
        >>> study.plot_pbox().savefig("pbox.png")
        """
        from ipbox.report.pbox_figures import draw_zeta_pbox

        positions_km = self._positions_km()
        pbox = from_columns(envelope(self._papers_family(case), positions_km.values()))
        members = zeta_members({"reference": self._model.reference()}, pbox)
        named = list(positions_km)[:MOST_DRAWN]
        year = self._settings["encounter"]["year"]
        return draw_zeta_pbox(pbox, members, positions_km, named, year, is_curved(self._settings))


def _overlays(files: Sequence[Overlay], settings: Mapping[str, Any]) -> list[ConfigSource]:
    """Return the arguments of `load` as layers of a config, in the order in which they apply."""
    layers: list[ConfigSource] = [
        Path(file) if isinstance(file, str | PathLike) else _mapping("load", file) for file in files
    ]
    return [*layers, settings] if settings else layers


def _opened(checked: scenario.Scenario, folder: Path | None = None) -> Study:
    """Return a scenario's study, after passing on its warnings and how any samples were read."""
    for message in checked.warnings:
        warnings.warn(message, stacklevel=3)  # at the user's call of `load` or `open_study`
    for reading in checked.readings:
        log.warning(reading)
    return Study(checked, folder)


def load(*files: Overlay, **settings: Any) -> Study:
    """Load the default study, of Apophis in 2013, with your own settings laid over it.

    Parameters
    ----------
    *files : str, path or mapping
        Config files in YAML, or mappings with the same content. Each is laid over those before it.
        docs/configuration.md lists the keys and their units.
    **settings
        Top-level keys of the config, which are laid over the files.

    Returns
    -------
    Study
        The checked scenario.

    Raises
    ------
    InputError
        If a file cannot be read, a setting is invalid, or the family cannot give the measured A2.
        Also if the encounter comes from an orbit file: run the workflow, and use `open_study`.

    Warns
    -----
    UserWarning
        If a setting is valid but doubtful.

    Examples
    --------
    Narrow the interval of the mean density, in g/cm^3, and keep all else:

    >>> import ipbox
    >>> study = ipbox.load(variables={"density_g_cm3": {"mean": [2.0, 2.4]}})
    >>> study.impact_probability("2068", {"density_g_cm3": {"mean": 2.8}})
    Traceback (most recent call last):
        ...
    ipbox.errors.InputError: density_g_cm3.mean: 2.8 is not in [2, 2.4]
    """
    checked = scenario.load([study_folder() / DEFAULT_CONFIG, *_overlays(files, settings)])
    if checked.orbit:
        raise InputError(
            "the encounter comes from an orbit file; run the workflow, and then call "
            f'ipbox.open_study("results/{slug(checked.config.name)}")'
        )
    return _opened(checked)


def open_study(path: str | PathLike[str], *files: Overlay, **settings: Any) -> Study:
    """Open a study that the workflow has run, to ask more of it or to try other assumptions.

    The study keeps the encounter and the keyholes of that run. Nothing is scanned again, so this
    needs neither the orbit file nor the extra `orbit`.

    Parameters
    ----------
    path : str or path
        The run's folder, results/NAME.
    *files : str, path or mapping
        Config files or mappings to lay over the run's own settings, as in `load`.
    **settings
        Top-level keys of the config, which are laid over the files. Neither they nor the files may
        change `encounter` or `keyholes`.

    Returns
    -------
    Study
        The checked scenario.

    Raises
    ------
    InputError
        If the folder holds no study, a setting is invalid or cannot change, or the family cannot
        give the measured A2.
    IpboxError
        If the stored scenario is damaged, or in a format that this release cannot read.

    Warns
    -----
    UserWarning
        If the new families reach beyond the range that was scanned, where keyholes may be missing;
        or if a setting is valid but doubtful.

    Examples
    --------
    In the folder of a study called "frozen", whose scan found two keyholes:

    >>> import ipbox
    >>> study = ipbox.open_study("results/frozen")
    >>> study.keyholes
    ['2041-10-18', '2046-10-18', 'total']
    >>> print(f"{study.orbit_probability('total'):.1%}")
    0.8%
    """
    folder = Path(path).expanduser()
    study = _opened(reopen(folder, _overlays(files, settings)), folder)
    factor = model_error(study._settings)
    if (files or settings) and (doubt := beyond_scan(folder, study._model, factor)):
        warnings.warn(doubt, stacklevel=2)
    return study
