"""The samples on which IDEA searches, under either scheme."""

from collections.abc import Iterator

from ipbox.model.family import Model
from ipbox.model.settings import SamplingSlice, Target
from ipbox.sampling.conditioned import normalised, sampler_for
from ipbox.sampling.keyhole_scheme import KeyholeSampler, split
from ipbox.sampling.seeds import stream
from ipbox.sampling.uniform_scheme import UniformSampler
from ipbox.sampling.window_sampler import Rows

CAUTION = 0.5  # a search visits every member, so half of each proposal stays the envelope
NORMALISING_POINTS = 2**17  # under evidence, beside the scheme uniform
FEWEST_REPLICATES = 4  # over all shards, for a standard error


def draw_shard(
    model: Model, target: Target, sampling: SamplingSlice, seed: int, shard: int
) -> tuple[int, Iterator[Rows]]:
    """The number of points that this shard draws, and the hits among them."""
    windows, total = model.windows(target["keyholes"]), sampling["points"]
    sampler: KeyholeSampler | UniformSampler
    if sampling["scheme"] == "uniform":
        sampler = UniformSampler(model, windows)
        sampler.check(total)
    else:
        sampler = sampler_for(model, windows, stream(seed, "pilot", target["name"]), CAUTION)
    points = split(total, sampling["shards"])[shard]
    fewest = -(-FEWEST_REPLICATES // sampling["shards"])
    rng = stream(seed, "shard", target["name"], shard)
    impactors = sampler.replicates(points, total, fewest, rng)
    others = total if sampling["scheme"] == "keyhole" else NORMALISING_POINTS
    sizes = split(others, sampling["shards"])[shard], others, fewest
    return points, normalised(model, impactors, sizes, stream(seed, "evidence", shard), CAUTION)
