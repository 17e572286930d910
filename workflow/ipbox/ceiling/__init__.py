"""Ceilings: probabilities that no member of a family of distributions exceeds.

A search finds only the best member that it happens to meet. This package bounds all members from
above, each time by solving an easier problem in which the adversary has more freedom. The proofs
are in docs/ceiling.md (Eqs. C1 to C7) and docs/physics.md (Eqs. P4 to P6). docs/assumptions.md
lists the few steps that are not proved, and the docstrings here mark them.

For `ip_ceiling`, search/branch_and_bound.py cuts the family into boxes, and bounds each with:

- reach.py: quick, crude bounds from how far the members reach. Start reading there.
- recursion.py: the tight bound, in which each variable chooses its member after seeing others.
  stages.py is one variable's step in it, and covers.py the maximum over one kernel's members.
  blur.py makes up for the lattice's error, by what smoothness.py says of the members' densities.

Two more modules free one assumption each. Their arguments are different on purpose, since the
audit checks one ceiling against another.

- distribution_free.py allows any shape, or any dependence, inside the p-boxes of pbox.py.
- model_error.py allows any drift within a band around the paper's formula.

every_size.py extends the last to bodies of any size, with finite_size.py and size_effect.py.

Under evidence a probability is a ratio. ratio.py turns any of these bounds into one on that ratio.

Throughout, h is the chance of a hit given the drift (Eq. 7), and L the likelihood of a measured A2,
which is 1 without evidence. The *excess* over a *level* c is L (h - c).
"""
