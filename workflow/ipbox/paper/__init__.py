"""Reproduce the paper that ipbox follows, and show where our numbers differ from its own.

The paper is Tardioli, Farnocchia, Vasile and Chesley (2020, doi:10.1007/s10569-020-09991-3), a
study of Apophis as it was known in 2013. No other asteroid's probabilities depend on this package.

Start with published.yaml, which holds the paper's scenario and its values.

- published.py reads that file, and tells whether a study is the paper's.
- comparison.py sets each published probability beside ours.
- reproduction.py fits the one constant that the paper does not give, shows how the results depend
  on it, and repeats the paper's sampling scheme.
"""
