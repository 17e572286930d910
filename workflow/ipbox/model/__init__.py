"""What is uncertain about an asteroid, and how that decides where it passes the Earth.

Seven physical properties, the *variables*, set the Yarkovsky acceleration A2. A2 shifts zeta, the
coordinate on the b-plane of a close approach that says whether the asteroid is early or late. If
zeta falls in a keyhole, the asteroid hits on a later return (Eqs. 1 to 4 of docs/method.md). The
variables are independent, but nobody knows their distributions exactly. This package describes all
the distributions that they may have. It computes no impact probability; the packages above it do.

The words that the whole library uses
-------------------------------------
family
    A set of distributions, stated by an interval for each parameter: say, every normal
    distribution of the diameter with a mean of 270 to 385 m and a standard deviation (sd) of 5 to
    60 m. `Model` is the family of joint distributions, and `Variable` that of one variable.
member
    One distribution of a family. It has the same class as a family, with every interval shrunk to
    a point. Only a member has an impact probability; a family has a least and a greatest one.
reference
    One distribution that the config names, for comparison. It need not lie in the family.
kernel
    One component of a `Variable`, such as a truncated normal. A plain variable has one kernel. A
    mixture has several, each with an interval for its *weight*. Bins are uniform kernels side by
    side, whose weights are their frequencies.
Point
    A member as an optimiser sees it: each free parameter scaled to the range 0 to 1 (the *unit
    box*), and the weights of the kernels.
drift
    The shift of zeta that A2 causes, in km.
windows
    Keyholes as the estimators see them: sorted, disjoint ranges of zeta in km, counted from the
    *origin*, which is where zeta would be without any drift.
evidence
    A measured A2. Each member's probability is then conditioned on it (Eq. 11). A member's
    *likelihood* E[L], from 0 to 1, says how well that member predicts the measurement.
floor
    The least likelihood that a member may have. The evidence rules out members below it, and
    bounds are over the others. The manual calls this the *cut*.
response
    The factor g in A2 = g / (D rho). The paper's formula is one choice of it.

Where to start reading
----------------------
Start with `family.Model`. It is made of `variables.Variable`s, and they of the kernels in
`kernels`, whose interface is in `kernel`. `physics` has the formula for A2, and `response` goes
beyond it. `spread` gives rough scales that steer the numerical methods. `hazard` has the Palermo
and Torino scales, and `settings` the form in which a scenario is stored.

Nearly every job imports this package, so it loads only NumPy until it has something to compute.
"""
