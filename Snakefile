# The workflow is in workflow/Snakefile. Beside this file, Snakemake also finds profiles/default from any folder.
include: "workflow/Snakefile"


workflow.default_target = "all"
