# ======================== YOUR SITE'S SETTINGS: edit this file, and no other ========================
# Every script in this folder reads it. Submit from the folder that holds jobs/.

# sbatch reads these two as it submits, so also run `source jobs/site.sh` in the shell that you submit from.
# export SBATCH_ACCOUNT=my-project
# export SBATCH_PARTITION=compute

# The modules that the venv was built with, and the venv.
# module load python openmpi hdf5-parallel
source "${HPCMODES_VENV:-.venv}/bin/activate"

# What starts the ranks: "srun --mpi=pmix" for Open MPI, "srun --mpi=pmi2" for MPICH, or "mpirun".
LAUNCH=${HPCMODES_LAUNCH:-srun --mpi=pmix}

# campaign.slurm stops this many seconds before its time limit, and requeues itself at most this often.
MARGIN=${HPCMODES_MARGIN:-120}
MOST_REQUEUES=${HPCMODES_MOST_REQUEUES:-20}
# ====================================================================================================
