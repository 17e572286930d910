"""Impact probabilities by numerical integration: the estimator that needs no random samples.

A keyhole is metres wide and its probability may be 1e-100, so no ordinary rule over seven
variables would find it. But the drift is a product, and so s = log|A2| is a sum of independent
terms (Eq. 6 of docs/method.md). The distribution of such a sum is a convolution, which is computed
on evenly spaced nodes of s, the *lattice*. The probability is that distribution times the chance
of a hit at each node (Eq. 8). The sampler gives a second estimate, and the two check each other.

Start with integral.py, whose `integrate` gives one distribution's probability and its error.

- grid.py does the convolution on one lattice. The searches share a `Grid` between members.
- terms.py cuts each term of Eq. 6 into cells, and chooses the lattice's step.
- lattice.py moves masses between cells and nodes. It knows nothing of asteroids.
- response.py replaces the paper's formula for the drift by any other (docs/physics.md).
- thresholds.py says how small a probability must be for the project to stop caring about it.
"""
