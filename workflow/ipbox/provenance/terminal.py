"""One line for each job on the terminal. Snakemake's own log file keeps all the detail."""

import logging
from typing import Any, TextIO

DETAIL = ("job_info", "group_info", "job_started", "run_info", "resources_info", "workflow_started")
CHATTER = (
    "Select jobs",
    "Using shell",
    "Assuming unrestricted",
    "host:",
    "Building DAG",
    "Updating checkpoint",
    "Activating conda",
    "Conda environments: ignored",
)


class OneLinePerJob(logging.Filter):
    """For the handler that writes to the terminal. Warnings and errors pass."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._last = stream, ""
        self._names: dict[int, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            return self._passes(record)
        except AttributeError:  # a release of Snakemake whose records differ
            return True

    def _passes(self, record: Any) -> bool:
        event = str(getattr(record, "event", "")).rpartition(".")[2].lower()
        if event == "job_info":
            self._names[record.jobid] = " ".join([record.rule_name, *record.wildcards.values()])
        elif event == "job_finished":
            self._last = self._names.get(record.job_id, "")
        elif event == "progress":
            print(f"[{record.done}/{record.total}] {self._last}", file=self._stream, flush=True)
        elif record.levelno > logging.INFO:
            return True
        return event not in (*DETAIL, "job_finished", "progress") and not str(
            record.msg
        ).startswith(CHATTER)
