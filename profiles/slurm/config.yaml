# snakemake --profile profiles/slurm
# Add your site's account and partition with, for example:
#   --default-resources slurm_account=economics slurm_partition=short
__use_yte__: true
__definitions__:
  - import re, subprocess
  - from importlib.metadata import distributions
  - from packaging.version import Version
  - |
    def answer(*command):
        try:
            return subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout
        except (OSError, subprocess.SubprocessError):
            return None
__variables__:
  plugin: ?any(Version(own.version) >= Version("2.8") for own in distributions(name="snakemake-executor-plugin-slurm"))
  # sacct is installed even where there is no accounting, so it has to be tried.
  accounting: ?answer("sacct", "--noheader", "--allocations", "--format=JobID", "--starttime=now") is not None
  min_job_age: ?re.findall(r"MinJobAge\s*=\s*(\d+)", answer("scontrol", "show", "config") or "")

jobs: 64
local-cores: 2
retries: 2 # each asks for more memory and time
latency-wait: 60
seconds-between-status-checks: 5

?if plugin and accounting:
  executor: slurm
  slurm-status-command: sacct
  slurm-init-seconds-before-status-checks: 5
# squeue forgets a job MinJobAge seconds after its end. The plugin asks as seldom as every 180 s, and waits for ever for
# a job that it has missed.
?elif plugin and min_job_age and int(min_job_age[0]) >= 300:
  executor: slurm
  slurm-status-command: squeue
  slurm-init-seconds-before-status-checks: 5
?else:
  executor: cluster-generic
  cluster-generic-submit-cmd: bash "$TALLWIDE_ROOT/profiles/cluster-generic/submit.sh"
  cluster-generic-status-cmd: bash "$TALLWIDE_ROOT/profiles/cluster-generic/status.sh"
  cluster-generic-cancel-cmd: scancel
