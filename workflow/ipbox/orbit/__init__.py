"""From an orbit solution to an encounter and its keyholes. It needs the extra `orbit`.

Takes a `Solution` and a year.
Gives the line of orbits through that close approach, and the keyholes on it.
"""
