import os

# Before NumPy loads: the test workers already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
