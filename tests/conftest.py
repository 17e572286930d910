import os
from datetime import UTC, datetime
from pathlib import Path

import pytest

# Before NumPy loads: the test workers already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Or each of the many jobs that the tests start would compile the library again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Study folders import this checkout's library, whatever is installed.
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1] / "workflow")


@pytest.fixture(scope="session", autouse=True)
def one_day():
    """For `ipbox init`, it is always the same day."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ipbox.inputs.starter.now", lambda: datetime(2026, 2, 6, 12, tzinfo=UTC))
        yield


def pytest_unconfigure(config):
    """The last line says what was skipped, and how to run it. Each skip's reason is such advice."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput"):
        return
    skipped = reporter.stats.get("skipped", [])
    missing = sorted({report.longrepr[2].removeprefix("Skipped: ") for report in skipped})
    if "not slow" in config.option.markexpr:
        missing.append("the slow tests (run `make test-all`)")
    reporter.write_line(f"Skipped: {'; '.join(missing) or 'nothing'}.")
