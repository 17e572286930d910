import os
from pathlib import Path

# Before NumPy loads: the test workers already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Study folders import this checkout's library, whatever is installed.
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1] / "workflow")
