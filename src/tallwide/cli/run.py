"""`tallwide run` and `tallwide prune`: the packaged workflow, in the current folder."""

import argparse
import gc
import io
import re
import signal
import sys
from contextlib import redirect_stderr
from pathlib import Path
from typing import NoReturn
from urllib.parse import quote

from tallwide.errors import ConfigError, TallwideError, counted
from tallwide.pipeline.job import FAILURE, LOCKED
from tallwide.pipeline.launching import warm_up
from tallwide.pipeline.places import DEFAULT_CONFIGS, ROOT, SNAKEFILE

_TARGETS = ("all", "replicate", "simulate")


def _config_files(arguments: argparse.Namespace) -> list[str]:
    return [name for name in arguments.configfile if name not in _TARGETS]


def _words(arguments: argparse.Namespace, others: list[str]) -> list[str]:
    words = [*others, "--snakefile", str(SNAKEFILE)]
    if not any(word.startswith("--workflow-profile") for word in others):
        words += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    if profile := arguments.profile:
        packaged = ROOT / "profiles" / Path(profile).name
        words += ["--profile", str(packaged) if packaged.is_dir() and not Path(profile).exists() else profile]
    elif not any(re.match(r"-[cj]|--cores|--jobs", word) for word in others):
        words += ["--cores", "all"]
    files = "".join(f"+{quote(name, safe='')}" for name in _config_files(arguments))
    entries = [*arguments.config, *([f"files=x{files}"] if files else [])]
    return words + (["--config", *entries] if entries else [])


def _snakemake(words: list[str]) -> int:
    """In this process, which saves starting another."""
    gc.disable()  # importing makes many objects and no garbage
    from snakemake.cli import args_to_api, parse_args, parse_config
    from snakemake.exceptions import print_exception
    from snakemake.logging import logger

    gc.freeze()
    gc.enable()
    logger.addFilter(lambda record: not str(record.msg).startswith("Assuming unrestricted shared"))
    try:
        with redirect_stderr(said := io.StringIO()):
            parser, parsed = parse_args(words)
        parse_config(parsed.config)
    except SystemExit as stop:
        if not stop.code:
            return 0
        raise ConfigError(re.split("(?i)error: ", said.getvalue(), maxsplit=1)[-1].strip()) from None  # not the usage
    except Exception as error:
        raise ConfigError(str(error)) from None

    interrupts = []

    def interrupt(*_: object) -> NoReturn:
        interrupts.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    sys.argv = ["snakemake", *words]  # for the head of its log
    try:
        succeeded = args_to_api(parsed, parser)
    except Exception as error:
        print_exception(error)
        succeeded = False
    return 130 if interrupts else int(not succeeded)


def run(arguments: argparse.Namespace, others: list[str]) -> int:
    others = [name for name in arguments.configfile if name in _TARGETS] + others
    targets = [word for word in others if word in _TARGETS] or ["all"]
    if "all" in targets and not arguments.configfile and not any(path.exists() for path in DEFAULT_CONFIGS):
        raise ConfigError("There is no tallwide.yaml in this folder. Write one with `tallwide init YOUR_FILE`.")
    if arguments.config:
        _overrides(arguments)
    warm_up()  # it imports the jobs' libraries on one core while Snakemake starts on another
    return _snakemake(_words(arguments, others))


def _overrides(arguments: argparse.Namespace) -> dict[str, object]:
    import yaml

    try:
        return {key: yaml.safe_load(text) for key, _, text in (entry.partition("=") for entry in arguments.config)}
    except yaml.YAMLError:
        raise ConfigError("--config takes KEY=VALUE, with the value in YAML. Check its brackets and quotes.") from None


def prune(arguments: argparse.Namespace) -> int:
    from tallwide.pipeline.project import Project, is_locked

    if is_locked():
        raise TallwideError(LOCKED)
    project = Project.from_files(_config_files(arguments), _overrides(arguments))
    count = sum(plan.prune() for plan in project.plans.values()) + project.simulation.prune()
    print(f"Deleted {counted(count, 'folder')} of superseded intermediates.")
    if project.problems:
        raise ConfigError(f"\n{FAILURE}".join(project.problems.values()))
    return 0
