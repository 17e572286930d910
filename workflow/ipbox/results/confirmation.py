"""Compute each reported probability twice: by quadrature, and from fresh samples.

An optimiser exploits the errors of whatever it searches on, so the value at which a search ends is
biased. Here a search only chooses the member. `confirm` then estimates that member's probability
anew, by two independent methods, and audit.py compares them.

`bound` searches and confirms under the paper's model of the drift, and `response_bound` under any
other, such as that with the seasonal Yarkovsky term (Eq. P2).
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from ipbox.model.family import Model, Parameters
from ipbox.model.kernel import MAXIMUM
from ipbox.model.response import LinearTheory
from ipbox.model.settings import Case, Target
from ipbox.quadrature.integral import impactor_masses
from ipbox.quadrature.thresholds import LEAST_SOUGHT
from ipbox.results.audit import audit
from ipbox.results.records import BoundsRecord, SeasonalRecord
from ipbox.sampling.estimate import estimate
from ipbox.sampling.impactors import solvable_pivots
from ipbox.sampling.keyhole_scheme import Guide, sampler_for, with_normalising_rows
from ipbox.sampling.points import stream
from ipbox.sampling.shards import read_shards, write_shard
from ipbox.search.landscape import integrate_any_drift, likelihood_any_drift
from ipbox.search.optimum import likeliest, optimise, optimise_response
from ipbox.search.records import SIGNS, Confirmed, ProvenCeiling, Sampled, SearchRun, Which
from ipbox.search.reweighting import end_point
from ipbox.storage.progress import log

FRESH_REPLICATES = 16  # independent scrambles, whose scatter gives the standard error
NO_SAMPLES = 0, 0  # the `seed` and the `points` that ask for the quadrature alone
NULL_CHECK_POINTS = 2**12  # at most, where the quadrature finds next to nothing
# The share of each proposal that the pilot does not adapt: in the first draw, and in a second.
DEFENSIVE_SHARE, GUIDED_DEFENSIVE_SHARE = 0.02, 0.5
RUNS_AGREEMENT = 1e-3  # a run of IDEA agrees if the local optimum from it is this close to the best


def _fresh_estimate(
    member: Model,
    target: Target,
    seed: int,
    points: int,
    shard: str | Path | None,
    guide: Guide | None = None,
    thorough: bool = True,
) -> Sampled:
    """Draw a sample for one member alone, and return its estimate of the probability.

    The stream is one that no search has seen. All members of a keyhole share it, so that equal
    members get equal numbers. If a `shard` is named, the sample is stored there, and the estimate
    is made from the file, so that a reader can reproduce it.

    A `guide` tells the proposals where the hits are; it marks a second draw, which has a stream of
    its own. If `thorough` is False, at most NULL_CHECK_POINTS are drawn, since the sample then
    serves only to see that next to nothing hits.
    """
    count = points if thorough else min(points, NULL_CHECK_POINTS)
    defensive = DEFENSIVE_SHARE if guide is None else GUIDED_DEFENSIVE_SHARE
    rng = stream(seed, "fresh" if guide is None else "guided", target["name"])
    windows = member.windows(target["keyholes"])
    sampler = sampler_for(member, windows, rng, defensive, guide, thorough)
    sizes = count, count, FRESH_REPLICATES  # the points drawn here are the whole sample
    replicates = with_normalising_rows(
        member, sampler.replicates(*sizes, rng), sizes, rng, defensive, guide
    )
    if shard is not None:
        about = {"scheme": "keyhole", "seed": seed, "points": count, "points_drawn": count}
        if member.evidence:
            about["evidence"] = asdict(member.evidence)
        write_shard(shard, replicates, about | {"target": target, "member": member.named_values()})
        replicates = read_shards([shard])
    fresh = estimate(member, replicates)
    return {"value": fresh.value, "error": fresh.error, "ess": fresh.ess}


def confirm(
    member: Model, target: Target, seed: int, points: int, shard: str | Path | None = None
) -> Confirmed:
    """Return one distribution's impact probability, from the quadrature and from fresh samples.

    The sampler fits its proposals on a small pilot sample, which can miss one of several ways to
    hit. The estimate is then too low, and understates its error. So where the two estimates
    disagree, the samples are drawn once more, guided by the quadrature. That only moves the points:
    their weights do not use the quadrature's value, so a fault in either estimator still shows. A
    disagreement that remains is left in the record, for the audit to act on.

    Parameters
    ----------
    member
        A single distribution, not a family.
    target
        The keyhole, or the union of several.
    seed, points
        The study's seed, and the size of the sample. There are no samples if `points` is 0, or if
        there is neither evidence nor a variable that can serve as the pivot.
    shard
        The Parquet file in which to keep the samples, if any.
    """
    integral = integrate_any_drift(member, member.windows(target["keyholes"]))
    record: Confirmed = {
        "parameters": member.named_values(),
        "quadrature": {"value": integral.value, "error": integral.error},
    }
    if integral.scatter:
        record["scatter"] = integral.scatter
    if points and (member.evidence or solvable_pivots(member)):
        thorough = integral.value >= LEAST_SOUGHT
        record["fresh"] = _fresh_estimate(member, target, seed, points, shard, thorough=thorough)
    if audit(record)["agree"] is False:
        log.info("the estimators disagree; drawing again, where the quadrature finds the hits")
        # The quadrature can locate the hits only under the paper's model. Under another response
        # the guide is empty, and the new draw just adapts less of each proposal to the pilot.
        guide: Guide = (lambda _: {}) if member.response else partial(impactor_masses, member)
        record["fresh"] = _fresh_estimate(member, target, seed, points, shard, guide)
    if member.evidence:
        record["likelihood_share"] = likelihood_any_drift(member) / member.evidence.greatest
    return record


def bound(
    model: Model,
    target: Target,
    which: Which,
    seed: int,
    points: int,
    runs: Sequence[SearchRun] = (),
    shard: str | Path | None = None,
    ceiling: ProvenCeiling | None = None,
) -> Confirmed:
    """Search a family for its least or greatest probability (Eq. 10), and confirm that value.

    The search runs on the quadrature. It chooses starts of its own, so `runs` and `ceiling` only
    add to those.

    Parameters
    ----------
    model
        The family, under the paper's model of the drift.
    which
        "min" or "max".
    target, seed, points, shard
        As in `confirm`.
    runs
        IDEA's runs towards this bound. Each one's optimum is a start, and the record says how many
        of them led to the best member.
    ceiling
        The family's ceiling. The best member that its branch and bound met is one more start.
    """
    sign = SIGNS[which]
    starts = [end_point(run) for run in runs]
    if ceiling:
        starts.append(model.locate(model.member(ceiling["parameters"]).variables))
    point, shortfalls = optimise(model, model.windows(target["keyholes"]), sign, starts)
    record = confirm(model.member_at(point), target, seed, points, shard)
    if runs:
        record["search"] = sign * max(sign * run["ip"] for run in runs)  # the best run's value
        record["runs"] = len(runs)
        # A shortfall is the share by which the optimum from one start is worse than the best.
        shortfalls_of_runs = shortfalls[: len(runs)]
        record["runs_agreeing"] = sum(short <= RUNS_AGREEMENT for short in shortfalls_of_runs)
    return record


def response_bound(
    model: Model, target: Target, which: Which, seed: int, points: int, start: Parameters
) -> Confirmed | None:
    """Find and confirm a bound as `bound` does, but under `model.response`, not the paper's drift.

    `start` holds the parameters of a member that the search must at least match; usually that is
    the optimum under the paper's model. The result is None if, under this response, the evidence
    rules out every member that the search met.
    """
    starts = [model.locate(model.member(start).variables)]
    point = optimise_response(model, model.windows(target["keyholes"]), SIGNS[which], starts)
    return confirm(model.member_at(point), target, seed, points) if point else None


def seasonal_maximum(
    family: Model, target: Target, seed: int, points: int, start: Parameters | None = None
) -> Confirmed | None:
    """Find and confirm a family's greatest probability with the seasonal term (Eq. P2).

    `family` is under the paper's model, and `start` is its maximum there, if that is known. If it
    is not, and there is evidence, the search starts from the member under which the measured A2 is
    likeliest with the seasonal term. The result is None if the evidence rules out even that member.
    `target`, `seed` and `points` are as in `confirm`.
    """
    seasonal = replace(family, response=LinearTheory(family.asteroid))
    if start is None and family.evidence:
        record = likeliest(seasonal)
        if record["greatest"] < family.floor:
            return None
        start = record["parameters"]
    elif start is None:
        start = family.parameters(optimise(family, family.windows(target["keyholes"]), MAXIMUM)[0])
    return response_bound(seasonal, target, "max", seed, points, start)


def seasonal_record(
    model: Model,
    target: Target,
    cases: Iterable[tuple[Case, BoundsRecord | None]],
    seed: int,
    points: int,
) -> SeasonalRecord:
    """Return a keyhole's reference probability and maxima with the seasonal term (Eq. P2).

    Each of the `cases` comes with its bounds under the paper's model, whose maximum is a start, or
    with None if that model does not explain the measured A2. The record's reference is None if,
    with the seasonal term, its likelihood is too small to divide by.
    """
    member = replace(model, response=LinearTheory(model.asteroid)).reference()
    can_be_conditioned = likelihood_any_drift(member) > LEAST_SOUGHT
    reference = confirm(member, target, seed, points) if can_be_conditioned else None
    maxima = {}
    for case, diurnal_bounds in cases:
        start = diurnal_bounds["max"]["parameters"] if diurnal_bounds else None
        family = model.fix(case["fixed"])
        maxima[case["name"]] = seasonal_maximum(family, target, seed, points, start)
    return SeasonalRecord(keyhole=target["name"], reference=reference, maxima=maxima)
