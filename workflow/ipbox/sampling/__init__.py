"""The first estimator: weighted impactors (Eq. 5).

Takes a `Model`, its keyholes and a seed.
Gives Parquet shards, and from them the probability of one member or of a whole population.
"""
