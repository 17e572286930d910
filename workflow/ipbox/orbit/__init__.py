"""From an orbit solution to the keyholes through which the asteroid can hit the Earth.

The rest of ipbox needs an asteroid's dynamics in a very small form: one coordinate u that is linear
in the Yarkovsky drift, and the ranges of u that lead to an impact. This package derives both from
an orbit and its covariance. That is possible because the uncertainty of an orbit soon stretches
into a thin *line*, along which u runs. docs/orbit.md describes the method for users.

The steps, in the order in which a study takes them:

1. `choice` chooses the line. For a solution without A2, `refit` estimates what a drift would do.
2. `encounter` finds the range of u that holds the probability, and `depth` plans a scan of it.
3. `scan` finds the keyholes. It propagates orbits (`flights`), decides where more are needed
   (`returns`), and measures each keyhole (`edges`). `depth` may then plan a deeper round.
4. `second_estimate` checks the likelier keyholes against the whole covariance (`linear`).
5. `keyholes` joins the pieces, names them, and lists each with its check.

A screen takes none of the later steps: `screening` measures from a few propagations how far a drift
can shift the orbit, and `shift` says what that can do to a probability.

Beneath them, `dynamics` propagates orbits, `bplane` describes their close approaches, and
`records` declares what the steps store. Start reading at `line`, and go on to `scan`.

Propagation needs the extra `orbit`. The modules `records`, `linear`, `keyholes` and `depth` must
work without it, so they never import `dynamics`. Only `encounter` imports `ipbox.search`, so that a
change to the search reruns no scan.
"""
