"""The least and the greatest probability over a family (Eq. 10), and their audit.

Takes a `Model`, a target and its shards.
Gives the records of the searches and the bounds, and the p-box of zeta.
"""
