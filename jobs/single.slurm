#!/bin/bash
# One job on several nodes. If it runs out of time, submit it again: it goes on where it stopped.
#
#   sbatch jobs/single.slurm jobs/sweep.toml sweep.h5
#
#SBATCH --job-name=hpcmodes
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=1500M
#SBATCH --time=1:00:00

set -e
source jobs/site.sh

$LAUNCH hpcmodes run "${1:?give the run file}" -o "${2:?give the output}"
