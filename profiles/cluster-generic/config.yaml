# snakemake --profile profiles/cluster-generic
# The commands are Slurm's. For another scheduler, copy this folder and change all three.
executor: cluster-generic
jobs: 64
local-cores: 2
retries: 2 # each asks for more memory and time
latency-wait: 60
seconds-between-status-checks: 5
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: scancel
