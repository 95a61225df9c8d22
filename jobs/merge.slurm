#!/bin/bash
# Join the shards of array.slurm into one result. If one is missing or unfinished, the log names it.
#
#SBATCH --job-name=hpcmodes-merge
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=0:30:00

set -e
source jobs/site.sh

hpcmodes merge "${1:?give the output}.shards"/*.h5 -o "$1"
