"""Seeded random studies that are made to pass the headline, for `make headline-sweep`.

Each study is built around one *planted* trial: a member of its family under one model of the
drift. The keyholes go where that trial's drifts pile up or end, because a ceiling has the least
room there. A measured A2 lies beside the first keyhole.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

import headline_judge as judging
from headline_judge import Array, Entry, Study

SMOOTH = ("normal", "lognormal")
HARD = ("uniform", "uniform", "bins", "cut normal")
ANY = (*SMOOTH, *HARD, "constant", "constant")
CONSTANT = ("constant",)
MOSTLY_CONSTANT = ("constant",) * 12 + ("uniform", "normal")
ENDS = ("least", "greatest")
NARROW_WIDTHS = (1e-6, 0.03)  # in standard deviations of the drifts
FACTORS = (1.0, 1.0, 1.3, 2.0, 2.0, 2.0, 3.0)  # the config's model_error
LEAST_KM, LEAST_SIGMA = 2e-8, 1e-6  # a config may have no narrower keyhole, and no sharper A2


@dataclass(frozen=True)
class Kind:
    """A kind of study.

    Attributes
    ----------
    title
        Its row in the table of results.
    body, surface
        The shapes from which the diameter and the density, and the other variables, are drawn.
    skins
        The range of the typical diameter in seasonal skin depths, or None for 100 m to 1 km.
    obliquity
        How the typical obliquity is chosen; see `_typical_cosine`.
    places
        Where keyholes may go; see `_window_km`.
    evidence_share
        The share of these studies that have a measured A2.
    has_every_place
        Whether each of the places gets a keyhole. If not, one to three are drawn from them.
    widths
        The range of a keyhole's width, in standard deviations of the planted trial's drifts.
    """

    title: str
    body: tuple[str, ...]
    surface: tuple[str, ...]
    skins: tuple[float, float] | None = None
    obliquity: Literal["any", "sideways", "cancelling"] = "any"
    places: tuple[str, ...] = ("pile", *ENDS, "anywhere")
    evidence_share: float = 0.4
    has_every_place: bool = False
    widths: tuple[float, float] = (0.03, 2)


KINDS = (
    Kind("Large, smooth", SMOOTH, (*SMOOTH, "constant")),
    Kind("Large, hard edges", (*HARD, "constant"), MOSTLY_CONSTANT, places=(*ENDS, "pile")),
    Kind("Large, hard edges, measured A2", ("uniform", "constant"), CONSTANT, evidence_share=1),
    Kind("Large, constants", ("constant",) * 4 + ("uniform",), MOSTLY_CONSTANT),
    Kind("Large, any shapes", ANY, ANY),
    Kind("Large, keyhole at the origin", ANY, ANY + CONSTANT * 6, places=("origin",)),
    Kind("1 to 30 skin depths, any shapes", ANY, ANY + CONSTANT * 6, (1, 30), "any"),
    Kind("1 to 30 skin depths, seasonal drift", ANY, MOSTLY_CONSTANT, (1, 30), "sideways"),
    Kind("4 to 300 skin depths, terms cancel", ANY, CONSTANT, (4, 300), "cancelling", ("pile",)),
    Kind(
        "10 to 300 skin depths, keyholes at both ends",
        (*HARD, "cut normal", *CONSTANT * 4),
        CONSTANT,
        (10, 300),
        "sideways",
        ENDS,
        has_every_place=True,
        widths=(0.003, 0.3),
    ),
)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _entry(
    rng: np.random.Generator, shape: str, middle: float, reach: float, is_free: bool
) -> Entry:
    """Return a variable of this shape, all of whose members lie within `reach` of `middle`."""

    def at(share: float) -> float:
        return float(middle + share * reach)

    def with_intervals(fixed: Entry, **intervals: list[float]) -> Entry:
        middles = {key: sum(ends) / 2 for key, ends in intervals.items()}
        return fixed | (intervals | {"reference": middles} if is_free else middles)

    if shape == "constant":
        return with_intervals({"family": shape}, value=[at(-1), at(1)])
    if shape == "uniform":
        inner = rng.uniform(0.05, 0.95)
        return with_intervals({"family": shape}, low=[at(-1), at(-inner)], high=[at(inner), at(1)])
    if shape == "bins":
        count = int(rng.integers(2, 5))
        entry: Entry = {"family": shape, "edges": [at(x) for x in np.linspace(-1, 1, count + 1)]}
        frequencies = {"frequencies": rng.dirichlet(np.ones(count)).tolist()}
        free = {"frequencies": [[0, 1]] * count, "reference": frequencies}
        return entry | (free if is_free else frequencies)
    # A cut normal is so wide that its support ends before its density has died away.
    sd = reach * (_log_uniform(rng, 0.3, 2) if shape == "cut normal" else rng.uniform(0.08, 0.2))
    family = "lognormal" if shape == "lognormal" and at(-1) > 0 else "normal"
    fixed = {"family": family, "support": [at(-1), at(1)]}
    return with_intervals(fixed, mean=[at(-0.25), at(0.25)], sd=[0.6 * sd, sd])


def _typical_cosine(
    rng: np.random.Generator, kind: Kind, study: Study, typical: dict[str, float]
) -> float:
    """Return the cosine of the obliquity around which a study's members lie.

    A sideways spin leaves only the seasonal term. A cancelling one makes the changes of a sphere's
    two terms with its size cancel. Its A2 then has a turning point at the typical size, however
    large that is, and is itself a small difference of the two terms.
    """
    if kind.obliquity == "sideways":
        return float(rng.choice([0, *rng.uniform(-0.1, 0.1, 2)]))
    if kind.obliquity == "any":
        return float(rng.choice([-1, 1, *rng.uniform(-1, 1, 4)]))
    nearby = typical | {"diameter_m": typical["diameter_m"] * np.array([0.999, 1.001])}
    diurnal, seasonal = np.diff(judging.term_sizes(study, nearby, is_sphere=True)).ravel()
    # The two roots of diurnal c - seasonal (1 - c^2) have the product -1, so one is a cosine.
    return float(min(np.roots([seasonal, diurnal, -seasonal]).real, key=abs))


def _variables(rng: np.random.Generator, kind: Kind, study: Study) -> dict[str, Entry]:
    """Return the families of all variables. Half of the studies have only one member."""
    typical = {
        "diameter_m": _log_uniform(rng, 100, 1000),
        "density_g_cm3": rng.uniform(1.2, 3.5),
        "log10_thermal_inertia": rng.uniform(2.2 if kind.skins else 1.5, 3.4),
        "rotation_period_h": _log_uniform(rng, 0.02 if kind.skins else 0.5, 30),
        "geometric_albedo": rng.uniform(0.05, 0.4),
        "slope_parameter": rng.uniform(0.1, 0.3),
    }
    if kind.skins:
        skin_m = judging.skin_depth_m(typical, study.mean_motion_rad_s)
        typical["diameter_m"] = float(_log_uniform(rng, *kind.skins) * skin_m)
    typical["cos_obliquity"] = _typical_cosine(rng, kind, study, typical)
    if rng.random() < 0.1:
        typical["model_factor"] = rng.uniform(0.7, 1.5)

    free_share = rng.choice([0, 0, 0.3, 0.6])
    variables = {}
    for name, middle in typical.items():
        is_body = name in ("diameter_m", "density_g_cm3", "model_factor")
        shape = str(rng.choice(kind.body if is_body else kind.surface))
        is_free = rng.random() < free_share
        reach = _log_uniform(rng, 0.03, 0.7)
        if name == "cos_obliquity":
            if shape != "constant" or is_free:
                middle = float(np.clip(middle, reach - 0.999999, 0.999999 - reach))
        elif name != "log10_thermal_inertia":
            reach *= middle
        variables[name] = _entry(rng, shape, middle, reach, is_free)
    return variables


def _window_km(
    rng: np.random.Generator, place: str, drifts_km: Array, width_km: float
) -> tuple[float, float]:
    """Return the ends of a keyhole, counted from the origin, for a trial's sorted drifts.

    A `pile` is where a keyhole of this width catches the most drifts. One at an end lies just
    inside the `least` or the `greatest` drift, or across it. At the `origin`, a keyhole has either
    an edge or its middle there, and reaches to one of the drifts.
    """
    if place == "origin":
        far_km = float(rng.choice(drifts_km)) * rng.choice([0.3, 1, 1, 3]) or width_km
        low, high = sorted([far_km, -far_km if rng.random() < 0.4 else 0.0])
        return low, high
    if place == "pile":
        caught = np.searchsorted(drifts_km, drifts_km + width_km) - np.arange(len(drifts_km))
        low = drifts_km[caught.argmax()] - 0.01 * width_km
    elif place in ENDS:
        outside_km = rng.choice([0, 0, 0.5]) * width_km
        is_least = place == "least"
        low = drifts_km[0] - outside_km if is_least else drifts_km[-1] + outside_km - width_km
    else:
        low = rng.choice(drifts_km) - width_km / 2
    return float(low), float(low + width_km)


class PlantedStudy(NamedTuple):
    """A study, with its kind and the place in `trial_at`'s box of the trial that it favours."""

    kind: Kind
    study: Study
    planted: Array


def random_study(seed: int) -> PlantedStudy:
    """Return the study of this seed. Consecutive seeds take the KINDS in turn."""
    rng, kind = np.random.default_rng([seed, 33]), KINDS[seed % len(KINDS)]
    study = Study(
        semimajor_axis_au=rng.uniform(0.7, 2.5),
        eccentricity=float(rng.choice([0, *rng.uniform(0, 0.7, 3)])),
        origin_km=float(rng.choice([0, 47659.24])),
        km_per_a2=float(rng.choice([-1, 1]) * _log_uniform(rng, 1, 100)),
        model_error=float(rng.choice(FACTORS)),
    )
    study = replace(study, variables=_variables(rng, kind, study))

    # Half of the planted trial's parameters, and of the band's choices, are at an end of theirs.
    planted = np.clip(rng.uniform(-0.5, 1.5, judging.box_dimension(study)), 0, 1)
    if kind.obliquity == "cancelling":
        # The terms still cancel if both are wrong by one factor, and the pole adds nothing.
        planted[1 : judging.BAND_AXES] = planted[0], 0.5
    member, drift = judging.trial_at(study, "sphere" if kind.skins else "band", planted)
    values = judging.draws(member, judging.sobol_shares(study, 12, rng))
    drifts_km = np.sort(np.atleast_1d(study.km_per_a2 * judging.a2(study, values, drift)))
    has_spread = len(drifts_km) > 1
    spread_km = float(drifts_km.std() if has_spread else 0.1 * abs(drifts_km[0]))

    # ipbox refuses a study in which the paper's formula leaves zeta no spread.
    is_sideways = study.variables["cos_obliquity"].get("value") == 0
    if not has_spread or is_sideways or rng.random() < 0.4:
        study = replace(study, sigma_km=spread_km * _log_uniform(rng, 0.02, 1))

    # Plain draws cannot resolve a very narrow keyhole. An orbit error or the closed form can.
    has_closed_form = not kind.skins and judging.closed_form_variable(study.variables)
    is_narrow = (study.sigma_km > 0 or has_closed_form) and rng.random() < 0.4
    windows: list[tuple[float, float]] = []
    drawn_places = rng.choice(kind.places, rng.choice([1, 1, 1, 2, 3])).tolist()
    for place in kind.places if kind.has_every_place else drawn_places:
        width_km = spread_km * _log_uniform(rng, *(NARROW_WIDTHS if is_narrow else kind.widths))
        low, high = _window_km(rng, place, drifts_km, max(width_km, LEAST_KM))
        if all(high < other_low or other_high < low for other_low, other_high in windows):
            windows.append((low, high))
    keyholes = [(study.origin_km + (low + high) / 2, 1000 * (high - low)) for low, high in windows]
    study = replace(study, keyholes=tuple(keyholes))

    if rng.random() < kind.evidence_share:
        sigma_km = spread_km * _log_uniform(rng, 0.1, 2)
        beside_km = np.clip(rng.choice(windows[0]), drifts_km[0], drifts_km[-1])
        measured_km = float(beside_km + rng.uniform(-1.5, 1.5) * sigma_km)
        evidence = measured_km / study.km_per_a2, max(sigma_km / abs(study.km_per_a2), LEAST_SIGMA)
        study = replace(study, evidence=evidence)
    return PlantedStudy(kind, study, planted)
