#!/bin/bash
# A campaign that stops shortly before its time limit, and requeues itself until it is finished.
#
#   sbatch jobs/campaign.slurm jobs/sweep.toml sweep.h5
#
#SBATCH --job-name=hpcmodes-campaign
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1500M
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

set -e
source jobs/site.sh

# A wall time works under every launcher; sbatch's --signal reaches only ranks that srun started.
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --job "$SLURM_JOB_ID" --format %e)
left=$((end - $(date +%s) - MARGIN))
if [ "$left" -le 0 ]; then
    echo "the job's --time must be longer than MARGIN in jobs/site.sh, which is $MARGIN s" >&2
    exit 2
fi

status=0
$LAUNCH hpcmodes run "${1:?give the run file}" -o "${2:?give the output}" \
    --wall-time "$((left / 3600)):$((left / 60 % 60)):$((left % 60))" || status=$?

if [ "$status" -eq 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "$MOST_REQUEUES" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
