import json
import os
import re
import shlex
import time

from snakemake.settings.types import DeploymentMethod

from tallwide.errors import TallwideError
from tallwide.pipeline.fingerprints import PACKAGE
from tallwide.pipeline.job import FAILURE, failures
from tallwide.pipeline.plan import RESULTS
from tallwide.pipeline.project import Project
from tallwide.pipeline.sources import DOWNLOADS, HEALTH, HEALTH_SOURCES, SOURCES

STARTED = time.time() - 1

try:
    project = Project(ROOT, workflow.config_settings.configfiles, workflow.config_settings.config)
except TallwideError as error:
    print(f"{FAILURE}{error}", file=sys.stderr)
    os._exit(1)  # Snakemake would wrap any exception in a traceback

if workflow.is_main_process:
    project.prepare()

# Rules call this shell function rather than an interpreter, whose path would count as a change of code.
IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
PYTHON = ["python", "-I"] if IN_CONDA else [sys.executable, "-P"]
LAUNCH = shlex.join([*PYTHON, str(project.scripts / "launch.py"), str(PACKAGE)])
shell.executable("bash")
shell.prefix('step() {{ {LAUNCH} "$@"; }}; ')


wildcard_constraints:
    study="|".join(map(re.escape, project.plans)) or "(?!)",
    key="[0-9a-f]{16}",
    shard=r"\d+-\d+",


onerror:
    print("", *failures(RESULTS, STARTED), sep="\n", file=sys.stderr)


def cleaned(wildcards):
    """The study's plan, once cleaning has told which panel it has."""
    plan = project.plans[wildcards.study]
    checkpoints.clean_panel.get(study=wildcards.study, key=plan.key("clean"))
    return plan


def files(*stages):
    return lambda wildcards: [str(cleaned(wildcards).file(stage)) for stage in stages]


def request(stage):
    def stamp(wildcards):
        plan = cleaned(wildcards) if stage == "analysis" else project.plans[wildcards.study]
        return list(map(str, plan.request(stage)))

    return stamp


def reads(stage):
    """What tallwide.stages declares that the stage reads."""
    return lambda wildcards: list(map(str, cleaned(wildcards).inputs(stage)))


def settings(stage):
    return lambda wildcards: project.plans[wildcards.study].settings_for(stage, wildcards.key)


def memory(stage):
    """In megabytes, and more at each retry."""
    return lambda wildcards, attempt: attempt * project.plans[wildcards.study].megabytes(stage)


def minutes(stage):
    return lambda wildcards, attempt: attempt * project.plans[wildcards.study].minutes(stage, wildcards.get("shard"))


def made_data(wildcards):
    """A data file that another rule makes. The user's own files are tracked by content, not as inputs."""
    plan = project.plans[wildcards.study]
    # Never ancient(): Snakemake would drop every later job while the file exists and its rule has yet to finish.
    return [str(plan.data)] if plan.promised_digest else []


def reports(plans):
    return lambda wildcards: list(map(str, project.reports(plans)))


def results_of(plans):
    """Every finished file. Snakemake only remakes a deleted one if a target names it."""
    patterns = [*rules.write_report.input, *rules.write_report.output]
    return [str(pattern).format(study=plan.folder.name) for plan in plans for pattern in patterns]


def code(script):
    return json.dumps({"code": project.code(script)})


def figure(name):
    """A figure's PNG, as `snakemake --report` lists it, and its PDF."""
    caption = f"../captions/{name}.rst"
    shown = report(f"results/{{study}}/figures/{name}.png", caption, category="{study}", labels={"figure": name})
    return [shown, f"results/{{study}}/figures/{name}.pdf"]
