"""The second estimator: a convolution on a lattice, with no samples (Eqs. 6 to 9).

Takes a `Model` and windows of zeta.
Gives one member's probability with its error, or a `Grid` that all members share.
"""
