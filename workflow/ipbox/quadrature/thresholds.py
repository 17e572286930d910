"""The sizes below which a probability gets less care.

This module imports nothing, so that the audit and the report can read it without loading SciPy.
"""

FAR_TAIL = 1e-12  # below it, only the first digits of a probability's logarithm matter
NEGLIGIBLE_IP = 1e-20  # below it, little effort goes into closing the gap to the ceiling
LEAST_SOUGHT = 1e-100  # no search or sample is spent on a smaller probability
SMALLEST_IP = 1e-290  # below it, products of masses underflow, so a sum cannot be trusted
