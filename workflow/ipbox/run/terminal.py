"""What a run shows on the terminal: its sources, one line for each job, and then the answer.

Snakemake's own log file keeps all the detail.
"""

import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any, TextIO

from ipbox.inputs.scenario import Scenario
from ipbox.inputs.screening import Screen
from ipbox.paper import published
from ipbox.report.facts import Findings
from ipbox.report.page import terminal_summary, terminal_table
from ipbox.results.findings import Answer, Coverage, Result, read_findings
from ipbox.results.screening import Screening, ScreenVerdict
from ipbox.storage.files import read_record

HIDDEN_EVENTS = (
    *("job_info", "job_started", "job_finished", "progress"),
    *("group_info", "run_info", "resources_info", "workflow_started"),
)
HIDDEN_MESSAGES = (
    "Select jobs",
    "Using shell",
    "Assuming unrestricted",
    "host:",
    "Building DAG",
    "Updating checkpoint",
    "Activating conda",
    "Conda environments: ignored",
)
# How Snakemake quotes the command of a failed job, which holds the job's whole config.
FAILED_COMMAND = re.compile(r"Command '.*ipbox\.run\.job.*' ((?:returned|died) .*)")


def opening_words(scenario: Scenario, study: Path) -> str:
    """Return the text that says which study is about to run, and which files it is made of."""
    title = f"Study {scenario.config.name}, written to {study}, from"
    return "\n  ".join([title, *scenario.made_of, *scenario.readings])


def closing_words(scenario: Scenario, study: Path, jobs: Collection[str]) -> str:
    """Return the answer in a few lines, and where to find its files.

    `jobs` names the functions behind this run's targets, which must include
    "tables.result_tables". The answer is shown only if its job is among them, since a file that an
    earlier run left may be out of date. Otherwise the paper's table of bounds stands in for it.
    """
    settings, has_page = scenario.settings, "answer.summary" in jobs
    if "answer.answer" in jobs:
        has_scan = not isinstance(scenario.config.keyholes, str)
        findings = Findings(
            settings,
            answers=read_findings(study / "findings/answer.json", Answer),
            results=read_findings(study / "findings/ladders.json", Result),
            scan=read_findings(study / "findings/scan.json", Coverage)[0] if has_scan else None,
            listing=read_record(study / "orbit/keyholes.json") if has_scan else None,
            slope_notes=published.slope_notes(settings),
        )
        lines = terminal_summary(findings, has_page)
    else:
        results = read_findings(study / "findings/results.json", Result)
        lines = terminal_table(results, published.notes(settings))
    made = ["summary.html", "tables", "figures"] if has_page else ["tables"]
    paths = [f"  {study / name}" for name in made]
    return "\n".join(["", *lines, "", "The results are in", *paths, ""])


def screen_opening_words(screen: Screen, study: Path) -> str:
    """Return the line that says which files are about to be screened."""
    files = f"the files in {screen.folder} ({len(screen.checksums):,})"
    return f"Screening {files} up to {screen.until}, written to {study}"


def screen_closing_words(study: Path) -> str:
    """Return how many files of a finished screen got each verdict, and where to find its files."""
    (findings,) = read_findings(study / "findings/screen.json", Screening)
    verdicts = [row.verdict for row in findings.rows]
    lines = [f"{verdicts.count(verdict):>7,}  {verdict}" for verdict in ScreenVerdict]
    names = ["summary.html", "tables/screen.csv"]
    if findings.unmatched:
        counts = f"{len(findings.unmatched):,} of {findings.published_count:,}"
        lines += ["", f"Published objects that matched no file: {counts}."]
        names.append("tables/unmatched.csv")
    return "\n".join(["", *lines, "", "The results are in", *(f"  {study / n}" for n in names), ""])


class OneLinePerJob(logging.Filter):
    """A filter for Snakemake's terminal that prints "[3/54] sample 2036 000" as each job ends.

    It hides the rest of Snakemake's account of its jobs. Warnings and errors pass, but for the
    long command of a failed job, which would bury that job's own message.
    """

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream
        self._job_names: dict[int, str] = {}
        self._last_finished = ""

    def filter(self, record: logging.LogRecord) -> bool:
        """Tell whether Snakemake may print this record. One of an unknown form always passes."""
        try:
            return self._passes(record)
        except AttributeError:
            return True

    def _passes(self, record: Any) -> bool:
        """Tell whether Snakemake may print a record, and print our line for it if there is one.

        A job's name comes with its "job_info", its end with "job_finished", and the count of
        finished jobs with the "progress" that follows. So the name is kept until that last event.
        """
        event = str(getattr(record, "event", "")).rpartition(".")[2].lower()
        if event == "job_info":
            self._job_names[record.jobid] = " ".join([record.rule_name, *record.wildcards.values()])
        elif event == "job_finished":
            self._last_finished = self._job_names.get(record.job_id, "")
        elif event == "progress":
            return self._print_instead(f"[{record.done}/{record.total}] {self._last_finished}")
        elif event == "job_error" and "ipbox.run.job" in (record.shellcmd or ""):
            return self._print_instead(
                f"Error in rule {record.rule_name}; see {', '.join(record.log)}"
            )
        elif failure := FAILED_COMMAND.search(str(record.msg)):
            return self._print_instead(f"A job {failure[1]}")
        elif record.levelno > logging.INFO:
            return True
        return event not in HIDDEN_EVENTS and not str(record.msg).startswith(HIDDEN_MESSAGES)

    def _print_instead(self, line: str) -> bool:
        """Print a line in place of a record, and return False so that the record is dropped."""
        print(line, file=self._stream, flush=True)
        return False


def shorten(logger: logging.Logger) -> None:
    """Put `OneLinePerJob` on the terminal's handler, unless --verbose asks for every message."""
    for handler in logger.handlers:
        is_terminal = handler.name == "DefaultStreamHandler"
        is_verbose = logger.isEnabledFor(logging.DEBUG)
        if is_terminal and not is_verbose and isinstance(handler, logging.StreamHandler):
            handler.addFilter(OneLinePerJob(handler.stream))
