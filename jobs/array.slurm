#!/bin/bash
# A job array: each element computes one shard of the cases, and merge.slurm then joins them.
#
#   array=$(sbatch --parsable jobs/array.slurm jobs/sweep.toml sweep.h5)
#   sbatch --dependency=afterany:$array jobs/merge.slurm sweep.h5
#
# Number the elements from 0 without gaps. To finish shards that ran out of time, submit both again,
# with all the elements or only those that merge names, as in --array=3,5.
#
#SBATCH --job-name=hpcmodes-array
#SBATCH --array=0-7
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1500M
#SBATCH --time=1:00:00

set -e
source jobs/site.sh

shards="${2:?give the output}.shards"
mkdir -p "$shards"
$LAUNCH hpcmodes run "${1:?give the run file}" -o "$shards/$SLURM_ARRAY_TASK_ID.h5" --shard array
