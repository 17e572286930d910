"""A value that no member of a family exceeds. docs/ceiling.md gives the argument.

Takes a `Model`, usually one box of a larger family, and windows of zeta.
Gives a bound on the probability of all its members, from their reach or by recursion.
"""
