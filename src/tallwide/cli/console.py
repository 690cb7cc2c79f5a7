"""What a run shows: brief progress in place of Snakemake's log, then each finding, then what went wrong."""

import io
import json
import logging
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake.settings.enums import Quietness
from snakemake_interface_logger_plugins.common import LogEvent

from tallwide.cli.progress import Progress
from tallwide.pipeline.job import FAILURE, LOCKED, QUIET, failure_in
from tallwide.pipeline.project import Project
from tallwide.pipeline.receipts import receipt_of
from tallwide.pipeline.upkeep import is_reported
from tallwide.pipeline.versions import difference
from tallwide.presentation.prose import printable
from tallwide.progress import ProgressLine

_ADVICE = {
    "cannot be locked": LOCKED,
    "No space left on device": "The disk is full. Free some space and run again; finished work is kept.",
}
# Snakemake's words for a failed job, whose own message follows at the end.
_SAID_BETTER = ("Exiting because a job execution failed", "At least one job did not complete", "CalledProcessError")
_OVERVIEWS = {"write_index": "index.html", "write_replication_index": "index.html", "tabulate_simulation": "tables.md"}


class Console:
    """It follows Snakemake's logger. The log file in .snakemake/log stays whole."""

    def __init__(self, workflow: Any, project: Project) -> None:
        self._workflow, self._project, self._progress = workflow, project, Progress(project)
        self._line, self._showing = ProgressLine(self._progress.describe), ExitStack()
        self._errors: dict[int, Any] = {}
        self._cleaning: dict[int, str] = {}  # each such job's study
        self._brief = self._interrupted = self._executing = False
        logger.addFilter(self._follow)
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self._shows)

    def _follow(self, record: Any) -> bool:
        event, text = getattr(record, "event", None), str(record.msg)
        if event == LogEvent.WORKFLOW_STARTED:
            self._begin()
        elif not self._executing or self._workflow.dryrun or self._workflow.touch:  # known only once it has started
            self._brief = self._executing = False
        elif event == LogEvent.JOB_STARTED:
            self._progress.plan(self._workflow.dag.needrun_jobs())
        elif event == LogEvent.JOB_INFO:
            self._progress.start(record.jobid)
            if record.rule_name == "clean_panel":
                self._cleaning[record.jobid] = record.wildcards["study"]
        elif event == LogEvent.JOB_FINISHED:
            self._progress.finish(record.job_id)
            self._errors.pop(record.job_id, None)
            if study := self._cleaning.pop(record.job_id, None):
                self._print_urgent(study)
        elif event == LogEvent.JOB_ERROR:
            self._progress.fail(record.jobid)
            self._errors.setdefault(record.jobid, record)
        elif text.startswith("Terminating processes on user request"):
            self._interrupted = True
        elif text.startswith("Nothing to be done"):
            if self._brief:
                print("Nothing to be done: everything is up to date.", file=sys.stderr)
            self._print_findings()
        return True

    def _begin(self) -> None:
        output, workflow = self._workflow.output_settings, self._workflow
        self._executing = not (output.dryrun or workflow.execution_settings.no_hooks)
        asked_for_more = output.verbose or output.printshellcmds or output.debug_dag or output.show_failed_logs
        own_way = asked_for_more or output.quiet or output.log_handler_settings or os.environ.get("TALLWIDE_FULL_LOG")
        self._brief = self._executing and not own_way

    def _print_urgent(self, study: str) -> None:
        with suppress(OSError, ValueError, KeyError):
            for warning in json.loads(self._project.plans[study].file("clean").read_text(encoding="utf-8"))["urgent"]:
                self._line.clear()
                print(printable(f"{study}: {warning}"), file=sys.stderr)

    def _shows(self, record: logging.LogRecord) -> bool:
        if not self._brief:
            return True
        text = str(record.msg)
        if record.levelno < logging.WARNING or getattr(record, "event", None) == LogEvent.JOB_ERROR:
            return False
        self._line.clear()
        if advice := [words for sign, words in _ADVICE.items() if sign in text]:
            print(FAILURE + advice[0], file=sys.stderr)
        return not advice and not any(sign in text for sign in _SAID_BETTER)

    def start(self, logs: list[str]) -> None:
        if self._brief:
            os.environ[QUIET] = "1"
            for log in logs:
                print(f"Running. The full log is {os.path.relpath(log)}", file=sys.stderr)
            self._showing.enter_context(self._line)

    def finish(self, succeeded: bool) -> None:
        if not (succeeded or self._interrupted):
            self._write_index()
        self._showing.close()
        self._print_findings()
        if not succeeded:
            print("", *self._problems(), sep="\n", file=sys.stderr)

    def _write_index(self) -> None:
        """Its rule cannot run while a study fails, yet it should show the others' results and that one's mark."""
        folders, results = self._project.folders, self._project.results
        reports = [folder / "report.html" for folder in folders if (folder / "report.html").exists()]
        reports = [
            path for path in reports if all(path.with_name(n).exists() for n in ("result.npz", "provenance.json"))
        ]
        if reports and any(job.rule.name == "write_index" for job in self._workflow.dag.needrun_jobs()):
            (log := results / "index" / "logs" / "write_index.log").parent.mkdir(parents=True, exist_ok=True)
            words = ["write_index", log, "--input", *reports, "--output", results / "index.html"]
            subprocess.run(["sh", os.environ["TALLWIDE_STEP"], *map(str, words)], stdin=subprocess.DEVNULL, check=False)

    def _print_findings(self) -> None:
        if Quietness.ALL in (self._workflow.output_settings.quiet or ()):
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")  # for a terminal that cannot show a unit's name
        dag, project = self._workflow.dag, self._project
        asked = {job.wildcards_dict["study"] for job in dag.jobs if job.rule.name == "write_report"}
        for plan in (plan for name, plan in project.plans.items() if name in asked and is_reported(plan)):
            print(f"\n{printable(plan.name)}\n{receipt_of(plan.folder)['summary']}")
            with suppress(OSError, ValueError, KeyError):
                used = json.loads((plan.folder / "provenance.json").read_text(encoding="utf-8"))["stage_versions"]
                # A rule's own environment has the versions that its file names, whatever is installed here.
                if not self._workflow.deployment_settings.deployment_method and (note := difference(used)):
                    print(note)
            print(f"Report: {plan.folder / 'report.html'}")
        for job in sorted((job for job in dag.jobs if job.rule.name in _OVERVIEWS), key=lambda job: job.rule.name):
            place = Path(job.output[0]).with_name(_OVERVIEWS[job.rule.name])
            current = dag.finished(job) or not dag.needrun(job) or job.rule.name == "write_index"
            if current and place.exists() and (job.rule.name != "write_index" or len(project.folders) > 1):
                print(f"\nOverview: {place}")
        sys.stdout.flush()

    def _problems(self) -> list[str]:
        if self._interrupted:
            return [f"{FAILURE}Stopped. Run the same command again to resume."]
        messages = {job: failure_in(Path(error.log[0])) for job, error in self._errors.items() if error.log}
        problems = sorted(set(filter(None, messages.values())))
        if silent := sorted({error.rule_name for job, error in self._errors.items() if not messages.get(job)}):
            problems.append(
                f"{FAILURE}A job of {', '.join(silent)} was stopped from outside, perhaps for lack of memory or time. "
                "Run again to resume. Snakemake's log is in .snakemake/log."
            )
        return problems or [f"{FAILURE}The run did not finish. Snakemake's log is in .snakemake/log."]
