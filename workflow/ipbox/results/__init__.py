"""Turn the work of the estimators and the searches into numbers that may be reported.

The layers below can estimate one probability, or look for the greatest one in a family. This
package decides what to trust. It computes each number twice, stops the run if numbers contradict
each other, and joins them into typed *findings*. What comes after it only puts those findings
into words, tables and pictures.

Start with findings.py, which says what a study finds, and then read confirmation.py and audit.py.

These modules compute, and import the searches or the ceilings:

- answer.py: the headline with its parts, checked against the members that were found.
- reached.py, aim.py: the highest probability that a member reaches, under any allowed drift.
- moon.py: puts the Moon in the Earth's place, so that the same code bounds its risk.
- profile.py: the asteroid's size, energy and range of drifts, for the page.
- confirmation.py: one probability or one bound, from the quadrature and from fresh samples.
- survey.py: the bounds of many keyholes at once, from the quadrature alone.
- hazard.py: the bounds when each impact is weighted by its energy.
- observations.py: what a new position, or the sense of rotation, could show.
- curves.py: the tables that the figures of p-boxes and posteriors draw.

These only join what other jobs have stored. They import no search, so that their jobs start fast:

- records.py: the JSON records that the computing jobs store.
- audit.py: whether two estimates agree, and whether a keyhole's numbers are in order.
- bounds.py: each keyhole's result and its sensitivities.
- ladders.py: its ceilings under fewer assumptions.
- totals.py: keeps the total of all keyholes in order with its parts.
- risk.py: each scanned keyhole as a risk list gives it.
- coverage.py: what a scan covered, and what it may have missed.
"""
