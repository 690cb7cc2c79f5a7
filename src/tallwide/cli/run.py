"""`tallwide run` and `tallwide prune`: the packaged workflow, in the current folder."""

import argparse
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from urllib.parse import quote

import yaml

import tallwide
from tallwide.cli.progress import Progress
from tallwide.errors import ConfigError, TallwideError, counted
from tallwide.pipeline.fingerprints import PACKAGE
from tallwide.pipeline.job import FAILURE
from tallwide.pipeline.plan import RESULTS, StudyPlan
from tallwide.pipeline.project import DEFAULT_CONFIGS, Project
from tallwide.presentation.prose import printable

ROOT = PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parents[1]

_TARGETS = ("all", "replicate", "simulate")
# With these, Snakemake's own output is what was asked for.
_SHOWS_OUTPUT = re.compile(
    r"-[nprlSD]+|--(dry-?run|unlock|verbose|lint|report|list.*|.*summary|dag|.*graph|printshellcmds|delete-.*|"
    r"cleanup-.*|conda-create-envs-only)(=.*)?"
)
_ADVICE = {
    "cannot be locked": "Another run is using this folder, or one was killed. If none is running, enter "
    "`tallwide run --unlock`, then run again; finished work is kept.",
    "No space left on device": "The disk is full. Free some space and run again; finished work is kept.",
}


def _config_files(arguments: argparse.Namespace) -> list[str]:
    return [name for name in arguments.configfile if name not in _TARGETS]


def _project(arguments: argparse.Namespace) -> Project:
    overrides = dict(entry.partition("=")[::2] for entry in arguments.config)
    try:
        return Project(ROOT, _config_files(arguments), {key: yaml.safe_load(text) for key, text in overrides.items()})
    except yaml.YAMLError:
        raise ConfigError("--config takes KEY=VALUE, with the value in YAML. Check its brackets and quotes.") from None


def _command(arguments: argparse.Namespace, others: list[str]) -> list[str]:
    command = [sys.executable, "-P", "-m", "snakemake", *others, "--snakefile", str(ROOT / "Snakefile")]
    if not any(word.startswith("--workflow-profile") for word in others):
        command += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if profile := arguments.profile:
        packaged = ROOT / "profiles" / Path(profile).name
        command += ["--profile", str(packaged) if packaged.is_dir() and not Path(profile).exists() else profile]
    elif not any(re.match(r"-[cj]|--cores|--jobs", word) for word in others):
        command += ["--cores", "all"]
    files = "".join(f"+{quote(name, safe='')}" for name in _config_files(arguments))
    entries = [*arguments.config, *([f"files=x{files}"] if files else [])]
    return command + (["--config", *entries] if entries else [])


def _problems(lines: list[str]) -> list[str]:
    """Our own jobs' messages; failing those, what Snakemake ended with."""
    if own := list(dict.fromkeys(line.removeprefix(FAILURE) for line in lines if line.startswith(FAILURE))):
        return own
    if advice := [text for sign, text in _ADVICE.items() if any(sign in line for line in lines)]:
        return advice
    if failed := sorted({match[1] for line in lines if (match := re.match(r"Error in rule (\w+)", line))}):
        return [
            f"A job of {', '.join(failed)} was stopped from outside, perhaps for lack of memory or time. Run again to "
            "resume. Snakemake's log is in .snakemake/log."
        ]
    starts = [k for k, line in enumerate(lines) if re.match(r"\w*(Error|Exception)\b|snakemake: error", line)]
    return [" ".join(lines[starts[-1] :][:8] if starts else lines[-5:])]


def _print_findings(plans: list[StudyPlan]) -> None:
    for plan in plans:
        if plan.is_reported():
            print(f"\n{printable(plan.name)}\n{tallwide.load(plan.folder).summary()}")
            print(f"Report: {plan.folder / 'report.html'}")


def run(arguments: argparse.Namespace, others: list[str]) -> int:
    others = [name for name in arguments.configfile if name in _TARGETS] + others
    targets = [word for word in others if word in _TARGETS] or ["all"]
    if "all" in targets and not arguments.configfile and not any(path.exists() for path in DEFAULT_CONFIGS):
        raise ConfigError("There is no tallwide.yaml in this folder. Write one with `tallwide init YOUR_FILE`.")
    project, command = _project(arguments), _command(arguments, others)
    if any(_SHOWS_OUTPUT.fullmatch(word) for word in others):
        return subprocess.call(command)

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        import_module("tallwide.result")  # slow, and a core is idle while Snakemake starts
        lines = Progress().follow(process.stdout or ())
    problems = _problems(lines) if process.returncode else []
    _print_findings(project.studies * ("all" in targets) + project.replication * ("replicate" in targets))
    if problems:
        raise TallwideError(f"\n{FAILURE}".join(problems))
    places = {"all": "index.html", "replicate": "replication/index.html", "simulate": "simulation/tables.md"}
    for place in (RESULTS / places[target] for target in targets if target != "all" or len(project.studies) > 1):
        print(f"\nOverview: {place}")
    return 0


def prune(arguments: argparse.Namespace) -> int:
    if any(Path(".snakemake/locks").glob("*")):
        raise TallwideError(_ADVICE["cannot be locked"])
    project = _project(arguments)
    count = sum(plan.prune() for plan in project.plans.values()) + project.simulation.prune()
    print(f"Deleted {counted(count, 'folder')} of superseded intermediates.")
    return 0
