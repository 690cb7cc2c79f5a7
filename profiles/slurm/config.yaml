# snakemake --profile profiles/slurm
executor: slurm
jobs: 64
local-cores: 2
retries: 2 # each asks for more memory and time
latency-wait: 60
# squeue works with or without Slurm's accounting database.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
seconds-between-status-checks: 5
# Add your site's account and partition with, for example:
#   --default-resources slurm_account=economics slurm_partition=short
