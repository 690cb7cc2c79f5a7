#!/usr/bin/env bash
# Print running, success or failed for a Slurm job. Without this, a cancelled job would be waited for for ever.
job=${1%%;*}
if ! state=$(squeue --noheader --states=all --format=%T --jobs="$job" 2>&1); then
    # Any other complaint is the controller being slow to answer.
    [[ $state == *"Invalid job id"* ]] || { echo running; exit; }
    state=
fi
# Slurm has forgotten the job.
[[ -n $state || ! -e .snakemake/succeeded/$job ]] || state=COMPLETED
[[ -n $state ]] || state=$(sacct --noheader --allocations --parsable2 --format=State --jobs="$job" 2>/dev/null)
case $state in
    COMPLETED*) rm -f ".snakemake/succeeded/$job"; echo success ;;
    PENDING* | CONFIGURING* | RUNNING* | COMPLETING* | SUSPENDED* | REQUEUE* | RESIZING* | STAGE_OUT*) echo running ;;
    *) echo failed ;;
esac
