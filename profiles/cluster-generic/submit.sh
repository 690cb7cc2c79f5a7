#!/usr/bin/env bash
# Submit one of Snakemake's job scripts to Slurm, and print the job's id.
set -euo pipefail
script=$1

# A value from the script's line of properties. Quotes within a rule's parameters are escaped, so they cannot match.
property() {
    sed -nE "s/^# properties = .*[{ ]\"$1\": (\"([^\"]*)\"|([0-9]+)).*/\2\3/p" "$script"
}

options=(--parsable --job-name="tallwide-$(property rule)" --output=.snakemake/log/slurm-%j.out)
for pair in threads:cpus-per-task mem_mb:mem runtime:time slurm_account:account slurm_partition:partition qos:qos \
    constraint:constraint; do
    value=$(property "${pair%:*}")
    [[ -z $value ]] || options+=("--${pair#*:}=$value")
done
mapfile -t extra < <(property slurm_extra | xargs -r printf '%s\n')

# The file that a job leaves when it succeeds outlasts Slurm's memory of the job.
mkdir -p .snakemake/succeeded
sbatch "${options[@]}" ${extra[@]+"${extra[@]}"} <<JOB
#!/usr/bin/env bash
$(printf 'bash %q && touch %q' "$script" "$PWD/.snakemake/succeeded")/\$SLURM_JOB_ID
JOB
