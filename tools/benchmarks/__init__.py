"""`make bench`: ipbox beside its peers, measured in one run."""
