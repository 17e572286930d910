"""The reproduction of the paper: its published values, the calibration and its sampling scheme.

Takes a `Model` and its results.
Gives our numbers beside the published ones.
"""
