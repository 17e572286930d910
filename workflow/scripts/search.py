"""IDEA's runs for one keyhole and case."""

from typing import Any

from ipbox.bounds.records import SIGNS
from ipbox.bounds.search import search
from ipbox.model.family import Model
from ipbox.provenance.job import job
from ipbox.sampling.reweighting import Reweighter, thinned
from ipbox.sampling.seeds import stream
from ipbox.sampling.shards import read_shards
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params = snakemake.params
    record = {"keyhole": params.target["name"], "case": params.case["name"]}
    purpose = ("search", params.target["name"], sorted(params.case["fixed"]))
    family = Model.from_config(params.model).fix(params.case["fixed"])
    replicates = progress(read_shards(snakemake.input.shards), "replicates read")
    reweighter = Reweighter(family, thinned(family, replicates, stream(params.seed, *purpose)))
    for which, sign in SIGNS.items():
        streams = [
            stream(params.seed, *purpose, which, run) for run in range(params.search["runs"])
        ]
        record[which] = [
            search(reweighter, sign, params.search["evaluations"], rng)
            for rng in progress(streams, f"runs for the {which}")
        ]
    write_record(snakemake.output.record, record)
