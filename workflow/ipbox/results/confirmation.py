"""Each reported probability, computed twice: by quadrature and from fresh samples.

The least and the greatest impact probability over a family: optimised, then confirmed.

A keyhole's reference probability and its maxima with the seasonal Yarkovsky term (Eq. P2).
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from ipbox.model.family import Model, Parameters
from ipbox.model.response import LinearTheory
from ipbox.model.settings import Case, Target
from ipbox.quadrature.integral import LEAST_SOUGHT, impactors
from ipbox.results.audit import audit
from ipbox.results.records import BoundsRecord, SeasonalRecord
from ipbox.sampling.estimate import estimate
from ipbox.sampling.impactors import solvable
from ipbox.sampling.keyhole_scheme import Guide, normalised, sampler_for
from ipbox.sampling.points import stream
from ipbox.sampling.shards import read_shards, write_shard
from ipbox.search.optimum import optimise
from ipbox.search.records import SIGNS, Ceiling, Confirmed, Sampled, SearchRun, Which
from ipbox.search.responses import integrate, likelihood, optimise_response
from ipbox.search.reweighting import optimum
from ipbox.storage.progress import log

REPLICATES = 16
NO_SAMPLES = 0, 0  # a seed, and a number of points
NULL_CHECK_POINTS = 2**12  # where the quadrature finds next to nothing
DEFENSIVE, GUIDED_DEFENSIVE = 0.02, 0.5  # shares of a proposal that are not adapted


def confirm(
    member: Model,
    target: Target,
    seed: int,
    points: int,
    shard: str | Path | None = None,
) -> Confirmed:
    """Both estimates for one distribution. The samples are kept if a shard is named.

    They are drawn for this member alone, from a stream that no search has seen. All members of a
    keyhole share that stream, so that equal members get equal numbers.

    A pilot can lose one of several ways to hit, and then understates its own error. So where the
    two disagree, the samples are drawn once more, guided by the quadrature. Their weights still
    owe nothing to it, so a fault in either estimator still shows.

    Below LEAST_SOUGHT, a small sample only checks that nothing is there.
    With 0 `points`, or no variable to solve for, there are no samples at all.
    """
    windows = member.windows(target["keyholes"])
    integral = integrate(member, windows)
    record: Confirmed = {
        "parameters": member.named_values(),
        "quadrature": {"value": integral.value, "error": integral.error},
    }
    if integral.scatter:
        record["scatter"] = integral.scatter

    def attempt(defensive: float, guide: Guide | None, thorough: bool = True) -> Sampled:
        count = points if thorough else min(points, NULL_CHECK_POINTS)
        rng = stream(seed, "fresh" if guide is None else "guided", target["name"])
        sampler = sampler_for(member, windows, rng, defensive, guide, thorough)
        replicates = sampler.replicates(count, count, REPLICATES, rng)
        replicates = normalised(
            member, replicates, (count, count, REPLICATES), rng, defensive, guide
        )
        if shard is not None:
            about = {"scheme": "keyhole", "seed": seed, "points": count, "points_drawn": count}
            given = {"evidence": asdict(member.evidence)} if member.evidence else {}
            write_shard(
                shard,
                replicates,
                about | given | {"target": target, "member": member.named_values()},
            )
            replicates = read_shards([shard])
        fresh = estimate(member, replicates)
        return {"value": fresh.value, "error": fresh.error, "ess": fresh.ess}

    if points and (member.evidence or solvable(member)):
        record["fresh"] = attempt(DEFENSIVE, None, thorough=integral.value >= LEAST_SOUGHT)
    if audit(record)["agree"] is False:
        log.info("the estimators disagree; drawing again, where the quadrature finds the hits")
        # Under another response it gives no histograms, and the draw is only more defensive.
        guide: Guide = (lambda _: {}) if member.response else partial(impactors, member)
        record["fresh"] = attempt(GUIDED_DEFENSIVE, guide)
    if member.evidence:
        record["likelihood_share"] = likelihood(member) / member.evidence.greatest
    return record


AGREEMENT = 1e-3  # a run agrees if the local optimum from it is this close to the best


def bound(
    model: Model,
    target: Target,
    which: Which,
    seed: int,
    points: int,
    runs: Sequence[SearchRun] = (),
    shard: str | Path | None = None,
    ceiling: Ceiling | None = None,
) -> Confirmed:
    """The record of the "min" or the "max". Without IDEA's runs, the quadrature searches alone.

    The best member that the `ceiling`'s own search met is one more start.
    """
    sign, windows = SIGNS[which], model.windows(target["keyholes"])
    starts = [optimum(run) for run in runs]
    if ceiling:
        starts.append(model.locate(model.member(ceiling["parameters"]).variables))
    point, shortfalls = optimise(model, windows, sign, starts)
    record = confirm(model.at(point), target, seed, points, shard)
    if runs:
        record["search"] = sign * max(sign * run["ip"] for run in runs)
        record["runs"] = len(runs)
        record["runs_agreeing"] = sum(
            shortfall <= AGREEMENT for shortfall in shortfalls[: len(runs)]
        )
    return record


def response_bound(
    model: Model, target: Target, which: Which, seed: int, points: int, start: Parameters
) -> Confirmed | None:
    """The same under the model's `response`, with the paper's optimum as one `start`.

    None if, under that response, the evidence rules out every member that was met.
    """
    known = [model.locate(model.member(start).variables)]
    point = optimise_response(model, model.windows(target["keyholes"]), SIGNS[which], known)
    return confirm(model.at(point), target, seed, points) if point else None


def seasonal(
    model: Model, target: Target, cases: Iterable[tuple[Case, BoundsRecord]], seed: int, points: int
) -> SeasonalRecord:
    """Each case comes with its bounds under the paper's model, whose maximum is one start."""
    model = replace(model, response=LinearTheory(model.asteroid))
    return {
        "keyhole": target["name"],
        "reference": confirm(model.reference(), target, seed, points),
        "maxima": {
            case["name"]: response_bound(
                model.fix(case["fixed"]), target, "max", seed, points, papers["max"]["parameters"]
            )
            for case, papers in cases
        },
    }
