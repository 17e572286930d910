"""`make headline-sweep`: try to pass the headline, `ip_at_most`, in random studies.

Usage: headline_sweep.py FIRST_SEED COUNT

For each study of `headline_studies`, this searches the family and the models of the drift for the
highest probability, as `headline_judge` computes it. That is then set beside ipbox's ceilings. The
table goes into docs/validation.md. A study that passes its headline is printed in full, and makes
the command fail.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

import headline_judge as judging
from headline_judge import Array, Judgement, Study, Theory, Trial
from headline_studies import KINDS, random_study
from ipbox.ceiling.every_size import EverySize
from ipbox.errors import InputError
from ipbox.inputs.scenario import load
from ipbox.model.family import Model, Windows
from ipbox.model.settings import Keyhole
from ipbox.report.table import Table
from ipbox.search.fit import checked_likeliest
from ipbox.sources import study_folder
from refresh_docs import replace_block

# The log2 of the draws: in the search, and in each of the judge's sets at first and to confirm.
SEARCH_DRAWS, JUDGE_DRAWS, CONFIRMING_DRAWS = 11, 12, 17
RANDOM_STARTS, SCALED_STARTS, CLIMBING_STEPS = 40, 60, 160
SEARCH_FLOOR_MARGIN = 1.05  # the search stays so far above the floor, for its own error in E[L]
ERRORS = 5  # a judged value counts only by what remains when so many standard errors are taken off
ROUNDING = 1e-9  # the share by which two exact values may differ
LEAST_JUDGED = 1e-12  # below this, the judge's differences of a cdf have lost their digits
THEORIES: tuple[Theory, ...] = ("paper", "band", "sphere")


def settings_of(study: Study) -> dict[str, object]:
    """Return the config of a study, but for its keyholes."""
    settings: dict[str, object] = {
        "asteroid": {
            "semimajor_axis_au": study.semimajor_axis_au,
            "eccentricity": study.eccentricity,
            "emissivity": study.emissivity,
        },
        "encounter": {
            "origin_km": study.origin_km,
            "km_per_a2": study.km_per_a2,
            "sigma_km": study.sigma_km,
        },
        "variables": study.variables,
        "model_error": study.model_error,
    }
    if study.evidence:
        settings["evidence"] = dict(zip(("a2", "sigma"), study.evidence, strict=True))
    return settings


def family_and_windows(study: Study) -> tuple[Model, Windows]:
    """Hand a study to ipbox as a config, and set its floor as the workflow does.

    Raises InputError if ipbox refuses the study's measured A2.
    """
    config = load([study_folder() / "config/config.yaml"], (), settings_of(study))
    family = Model.from_config(config.model)
    if study.evidence:
        likeliest = checked_likeliest(family, {}, study.model_error)
        family = family.with_greatest_likelihood(likeliest["greatest"])
    keyholes = (
        Keyhole(name=str(i), position_km=position_km, width_m=width_m)
        for i, (position_km, width_m) in enumerate(study.keyholes)
    )
    return family, family.windows(keyholes)


def _climb(score: Callable[[Array], float], planted: Array, rng: np.random.Generator) -> Array:
    """Return the place in the unit box with the highest score that a simple search finds.

    It starts from the best of the planted place, some random ones, and the planted member with
    drifts from the band's weakest to its strongest. Its steps are random and of every size, since
    at a hard edge the highest probability lies on a cliff.
    """
    starts = np.clip(rng.uniform(-0.3, 1.3, (RANDOM_STARTS, len(planted))), 0, 1)
    scaled = (np.r_[k, k, planted[2:]] for k in np.linspace(0, 1, SCALED_STARTS))
    best = max([planted, *starts, *scaled], key=score)
    best_score = score(best)
    for _ in range(CLIMBING_STEPS):
        is_moved = rng.random(len(best)) < 0.5
        step = 10 ** rng.uniform(-3, 0) * rng.normal(size=len(best)) * is_moved
        place = np.clip(best + step, 0, 1)
        if (place_score := score(place)) > best_score:
            best, best_score = place, place_score
    return best


def strongest_trials(
    study: Study, planted: Array, floor: float, rng: np.random.Generator
) -> list[Trial]:
    """Return, for each theory of the drift, the planted trial and the highest that a search finds.

    All trials of the search share one small set of draws. It only proposes: each result is judged
    afterwards on fresh draws. A trial whose likelihood is under the `floor` scores below 0, and the
    lower the further under it is, so that the search finds its way back.
    """
    shares = judging.sobol_shares(study, SEARCH_DRAWS, rng)

    def score(theory: Theory, place: Array) -> float:
        hits, likelihood, _ = judging.means(study, *judging.trial_at(study, theory, place), shares)
        lacking = SEARCH_FLOOR_MARGIN * floor - likelihood
        return float(-lacking if lacking >= 0 else hits / likelihood)

    trials = []
    for theory in THEORIES:
        trials.append(judging.trial_at(study, theory, planted))
        if theory != "paper" or len(planted) > judging.BAND_AXES:
            best = judging.trial_at(study, theory, _climb(partial(score, theory), planted, rng))
            trials += [] if best in trials else [best]
    return trials


class Judged(NamedTuple):
    """A trial, and what the judge made of it."""

    trial: Trial
    judgement: Judgement

    @property
    def surely(self) -> float:
        """The probability that the trial reaches beyond the judge's own error."""
        return self.judgement.probability * (1 - ROUNDING) - ERRORS * self.judgement.error


def judged_trials(
    study: Study, trials: Iterable[Trial], floor: float, log2_draws: int, rng: np.random.Generator
) -> list[Judged]:
    """Judge the trials, and keep those that the judge resolves and the evidence surely allows."""
    judged = (Judged(trial, judging.judge(study, *trial, log2_draws, rng)) for trial in trials)
    return [
        result
        for result in judged
        if result.surely > LEAST_JUDGED
        and result.judgement.likelihood - ERRORS * result.judgement.likelihood_error >= floor
    ]


def confirmed_pass(
    study: Study, judged: list[Judged], floor: float, ceiling: float, rng: np.random.Generator
) -> Judged | None:
    """Return a trial that passes the ceiling beyond the judge's error, or None if none does.

    Any trial that seems to come above the ceiling, if only within its error, is judged again on
    many more draws. Only that second judgement counts.
    """
    for trial, judgement in sorted(judged, key=lambda result: -result.surely):
        if judgement.probability * (1 - ROUNDING) > ceiling:
            for result in judged_trials(study, [trial], floor, CONFIRMING_DRAWS, rng):
                if result.surely > ceiling:
                    return result
    return None


@dataclass(frozen=True)
class Outcome:
    """How one study's ceilings fared.

    Attributes
    ----------
    seed
        Gives the study, through `random_study`.
    headline
        `ip_at_most`.
    highest
        The highest judged probability, or None if the judge resolved no trial that is allowed.
    passes_headline, passes_model_error
        A trial that passes `ip_at_most`, and one that passes `ip_model_error`, if there is any.
    """

    seed: int
    headline: float
    highest: float | None
    passes_headline: Judged | None
    passes_model_error: Judged | None


def outcome(seed: int) -> Outcome | None:
    """Try to pass the ceilings of one random study. Return None if ipbox refuses its evidence."""
    _, study, planted = random_study(seed)
    try:
        family, windows = family_and_windows(study)
    except InputError as error:
        if not study.evidence:
            raise
        print(f"Seed {seed} is refused: {error}", flush=True)
        return None
    rng, floor = np.random.default_rng([seed, 34]), family.floor
    trials = strongest_trials(study, planted, floor, rng)
    judged = judged_trials(study, trials, floor, JUDGE_DRAWS, rng)
    covered = EverySize(family, study.model_error).ceilings(windows)
    highest = max(judged, key=lambda result: result.surely, default=None)
    return Outcome(
        seed,
        covered.at_most,
        highest.judgement.probability if highest else None,
        confirmed_pass(study, judged, floor, covered.at_most, rng),
        confirmed_pass(study, judged, floor, covered.model_error, rng),
    )


def _row(title: str, outcomes: list[Outcome]) -> list[str]:
    """Return the table's row for a group of studies that all have a judged probability."""
    ratios = [result.headline / result.highest for result in outcomes if result.highest]
    return [
        title,
        str(len(outcomes)),
        str(sum(result.headline < 1 for result in outcomes)),
        str(sum(bool(result.passes_headline) for result in outcomes)),
        str(sum(bool(result.passes_model_error) for result in outcomes)),
        *(f"{np.percentile(ratios, share):.2f}" if ratios else "" for share in (50, 90)),
    ]


def table(outcomes: list[Outcome | None]) -> Table:
    """Return a row for each kind of study, one for all, and some for groups across the kinds."""
    judged = [(*random_study(o.seed)[:2], o) for o in outcomes if o and o.highest]
    groups = {kind.title: [o for its_kind, _, o in judged if its_kind is kind] for kind in KINDS}
    groups["All"] = [o for _, _, o in judged]
    groups["Those with evidence"] = [o for _, study, o in judged if study.evidence]
    groups["Those with a sigma_km of 0"] = [o for _, study, o in judged if study.sigma_km == 0]
    groups["Those with k below 2"] = [o for _, study, o in judged if study.model_error < 2]
    refused = outcomes.count(None)
    return Table(
        "Attempts to pass the headline.",
        [
            *("Kind of study", "Studies", "Headline below 1", "Headline passed"),
            *("ip_model_error passed", "Looseness: median", "90th percentile"),
        ],
        [_row(title, group) for title, group in groups.items()],
        [
            f"Of {len(outcomes)} studies drawn, ipbox refused the measured A2 of {refused}. In "
            f"{len(outcomes) - refused - len(judged)} more, no trial was both allowed by the "
            "evidence and resolved by the judge. The table leaves those out."
        ],
    )


def main(first: int, count: int) -> None:
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for result in pool.map(outcome, range(first, first + count)):
            outcomes.append(result)
            if result and result.passes_headline:
                print(result, random_study(result.seed).study, sep="\n", flush=True)
    results = table(outcomes)
    print(results.text())
    replace_block("docs/validation.md", "headline-sweep", results.markdown())
    if any(result and result.passes_headline for result in outcomes):
        sys.exit("The headline was passed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
