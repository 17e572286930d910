"""The samples on which IDEA searches, under either scheme."""

from collections.abc import Iterator, Mapping
from typing import Any

from ipbox.model import Model
from ipbox.sampling import KeyholeSampler, split
from ipbox.seeds import stream
from ipbox.thinning import UniformSampler
from ipbox.window import Rows

CAUTION = 0.5  # a search visits every member, so half of each proposal stays the envelope
FEWEST_REPLICATES = 4  # over all shards, for a standard error


def draw_shard(
    model: Model, target: Mapping[str, Any], sampling: Mapping[str, Any], seed: int, shard: int
) -> tuple[int, Iterator[Rows]]:
    """The number of points that this shard draws, and the hits among them."""
    windows, total = model.windows(target["keyholes"]), sampling["points"]
    sampler: KeyholeSampler | UniformSampler
    if sampling["scheme"] == "uniform":
        sampler = UniformSampler(model, windows)
        sampler.check(total)
    else:
        sampler = KeyholeSampler(model, windows, stream(seed, "pilot", target["name"]), CAUTION)
    points = split(total, sampling["shards"])[shard]
    fewest = -(-FEWEST_REPLICATES // sampling["shards"])
    rng = stream(seed, "shard", target["name"], shard)
    return points, sampler.replicates(points, total, fewest, rng)
