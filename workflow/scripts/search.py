"""IDEA's runs for one keyhole and case."""

from typing import Any

from ipbox.run.job import family_of, job
from ipbox.sampling.estimate import with_role
from ipbox.sampling.points import stream
from ipbox.sampling.shards import read_shards
from ipbox.search.records import SIGNS
from ipbox.search.reweighting import Reweighter, search, thinned
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params = snakemake.params
    record = {"keyhole": params.target["name"], "case": params.case["name"]}
    purpose = ("search", params.target["name"], sorted(params.case["fixed"]))
    family = family_of(snakemake)
    rows = []
    for normalising in (False, True) if family.evidence else (False,):
        replicates = progress(read_shards(snakemake.input.shards), "replicates read")
        own = (with_role(replicate, normalising) for replicate in replicates)
        rows.append(thinned(family, own, stream(params.seed, *purpose)))
    reweighter = Reweighter(family, *rows)
    for which, sign in SIGNS.items():
        streams = [
            stream(params.seed, *purpose, which, run) for run in range(params.search["runs"])
        ]
        record[which] = [
            search(reweighter, sign, params.search["evaluations"], rng)
            for rng in progress(streams, f"runs for the {which}")
        ]
    write_record(snakemake.output.record, record)
