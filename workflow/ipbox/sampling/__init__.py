"""The first of the two estimators of an impact probability: importance sampling (Eq. 5).

A keyhole is far too narrow to hit by chance. So a sample holds only *impactors*: asteroids whose
properties were chosen to put them in the keyhole, each with a weight that corrects for that choice.
For any member of the family, with the joint density p,

    IP = sum over the rows of exp(log_weight) p(row).

A *search sample* serves every member of a family, and is what the optimiser IDEA works on. A *fresh
sample* is drawn for one member, and gives its reported value. The package `quadrature` computes the
same value without random numbers, so that each checks the other.

Words
-----
proposal
    The distribution from which a variable is actually drawn.
pivot
    The one variable that is not drawn freely, but from the range that makes the asteroid hit.
pilot
    A small trial sample that chooses the pivot and adapts the proposals, and is then discarded.
replicate
    One part of a sample, as a dict of columns. The scatter between replicates gives the error.
shard
    One Parquet file of replicates.

Where to start reading
----------------------
`estimate` has the sum above. `impactors` turns points of the unit cube into impactors, with the
proposals of `proposal`, and `points` supplies those points. `keyhole_scheme` makes whole samples
from these, with or without evidence. `search_sample` draws the shards of a search, also by the
paper's uniform scheme, and `shards` stores them.

`direct` stands apart. It takes plain draws of all the variables, and so needs no pivot.
"""
