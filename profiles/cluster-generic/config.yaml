# snakemake --profile profiles/cluster-generic
# The commands are Slurm's. For another scheduler, copy this folder and change all three.
executor: cluster-generic
jobs: 64
local-cores: 2
retries: 2 # each asks for more memory and time
latency-wait: 60
seconds-between-status-checks: 5
cluster-generic-submit-cmd: >-
  sbatch --parsable --job-name=tallwide-{rule} --cpus-per-task={threads} --mem={resources.mem_mb}
  --time={resources.runtime} --output=.snakemake/log/slurm-%j.out
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: scancel
