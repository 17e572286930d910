"""The physics, the families of distributions, and the p-box that they make (Eqs. 1 to 4).

Takes a scenario's resolved settings.
Gives a `Model`: a family of joint distributions, its members, and the map to zeta.
"""
