import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).absolute()
# A checkout runs its own source, whichever tallwide is installed.
if (ROOT / "src" / "tallwide").is_dir():
    sys.path.insert(0, str(ROOT / "src"))


include: "workflow/rules/common.smk"
include: "workflow/rules/clean.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/inference.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/replicate.smk"
include: "workflow/rules/simulate.smk"


report: "workflow/captions/workflow.rst"


rule all:
    default_target: True
    input:
        "results/index.html",
        results_of(project.studies),


rule replicate:
    input:
        "results/replication/index.html",
        rules.compare_replication.output,
        results_of(project.replication),


rule simulate:
    input:
        rules.tabulate_simulation.output,
