"""Find the members of a family with the least and the greatest impact probability (Eq. 10).

A family holds infinitely many distributions. Each is a `Point`: its kernels' parameters, scaled to
the unit box, and its kernels' weights. Throughout this package, `sign` says which extreme is
sought: MAXIMUM, which is 1, or MINIMUM, which is -1.

Start reading at optimum.py, which has the search. It is built from:

- landscape.py, the function that it optimises: the interface, and its form for the paper's drift;
- family_lattice.py, the grid and the starting members that such landscapes share;
- response_landscape.py, that function for any other model of the drift;
- local.py, the two local methods;
- ranking.py, the order of members when a measured A2 rules some of them out;
- targeting.py, which aims narrow members at a keyhole.

zeta_pbox.py uses the same pieces at each zeta, to give the p-box. The paper's own method is the
optimiser of idea.py, run on the reweighted samples of reweighting.py; its optima serve as starts
for the search. A search can only show what some member reaches. branch_and_bound.py and boxes.py
prove a ceiling that no member exceeds. records.py declares what is stored of all this.
"""
