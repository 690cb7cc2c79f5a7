import json
import os
import re

from snakemake.exceptions import IncompleteCheckpointException
from snakemake.pathvars import Pathvars
from snakemake.settings.types import DeploymentMethod

from tallwide.errors import TallwideError
from tallwide.pipeline.job import FAILURE
from tallwide.pipeline.launching import set_launcher

HOSTED = not workflow.modifier.is_main_snakefile()
DRY_RUN = workflow.output_settings.dryrun
DEPLOYMENT = workflow.deployment_settings.deployment_method
set_launcher(DeploymentMethod.CONDA in DEPLOYMENT, warm=workflow.is_main_process and not (DEPLOYMENT or DRY_RUN))

from tallwide.pipeline.project import Project
from tallwide.pipeline.sources import HEALTH_SOURCES, SOURCES

# A host moves the results with `prefix`, `pathvars` or `replace_prefix`. The last cannot see through <results>.
if workflow.modifier.path_modifier.modifies_prefixes:
    moved = workflow.modifier.modify_path("results/").rstrip("/")
    workflow.pathvars.update(Pathvars.from_workflow({"results": moved}))
RESULTS = Path(workflow.pathvars.apply(str(workflow.modifier.modify_path("<results>/"))))

try:
    if HOSTED:
        project = Project.from_host(config, RESULTS)
    else:
        project = Project.from_files(workflow.config_settings.configfiles, workflow.config_settings.config, RESULTS)
    if workflow.is_main_process:
        project.prepare(DRY_RUN)
        problems = list(project.problems.values())
    else:
        problems = []
    hopeless = problems and (DRY_RUN or not project.studies)
except TallwideError as error:
    problems, hopeless = [error], True
for problem in problems:
    print(f"{FAILURE}{problem}", file=sys.stderr, flush=True)
if hopeless:
    os._exit(1)  # Snakemake would wrap any exception in a traceback


wildcard_constraints:
    study="|".join(map(re.escape, project.plans)) or "(?!)",
    key="[0-9a-f]{16}",
    shard=r"\d+-\d+",


def whole(paths):
    """Paths that a host's prefix must not be put before."""
    return [local(str(path)) for path in paths]


def cleaned(wildcards):
    """The study's plan, once cleaning has told which panel it has."""
    plan = project.plans[wildcards.study]
    try:
        checkpoints.clean_panel.get(study=wildcards.study, key=plan.key("clean"))
    except IncompleteCheckpointException:
        plan.forget_cleaning()
        raise
    return plan


def files(*stages):
    return lambda wildcards: whole(map(cleaned(wildcards).file, stages))


def request(stage):
    def stamp(wildcards):
        plan = cleaned(wildcards) if stage == "analysis" else project.plans[wildcards.study]
        return whole(plan.request(stage))

    return stamp


def reads(stage):
    """What tallwide.stages declares that the stage reads."""
    return lambda wildcards: whole(cleaned(wildcards).inputs(stage))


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
    return whole([plan.data] * plan.is_made)


def reports(plans):
    return lambda wildcards: whole(project.reports(plans))


def results_of(plans):
    """The reports, and the files that are gone: Snakemake only remakes one if a target names it.

    Naming every file would slow its planning down. A host gets them all, since its rules need a list that stays the same.
    """
    made = (rules.write_tables, rules.draw_figures, rules.draw_diagnostics, rules.write_provenance)
    patterns = [workflow.pathvars.apply(str(pattern)) for rule in made for pattern in rule.output]
    paths = [plan.folder / "report.html" for plan in plans]
    for plan in plans:
        own = (pattern.replace("{study}", plan.folder.name) for pattern in patterns)
        paths += [path for path in own if HOSTED or (plan.has_results and not os.path.exists(path))]
    return whole(paths)


def code(script):
    return json.dumps({"code": project.code(script)})


def figure(name):
    """A figure's PNG, as `snakemake --report` lists it, and its PDF."""
    caption = f"../captions/{name}.rst"
    shown = report(f"<results>/{{study}}/figures/{name}.png", caption, category="{study}", labels={"figure": name})
    return [shown, f"<results>/{{study}}/figures/{name}.pdf"]
