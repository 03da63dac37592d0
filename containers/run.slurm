#!/bin/bash
# One case on several ranks:
#
#     sbatch --ntasks=16 containers/run.slurm case.toml -o results [more options of vbi run]
#
#SBATCH --job-name=vbi
#SBATCH --ntasks=8
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=04:00:00
#SBATCH --output=vbi-%j.log
set -euo pipefail

image=${VBI_IMAGE:-dolfinx_vbi.sif}
# Every node must see this folder, as it must the case and the results.
export APPTAINERENV_XDG_CACHE_HOME=${VBI_JOB_CACHE:-$PWD/.cache}
export APPTAINERENV_OMP_NUM_THREADS=1 APPTAINERENV_OPENBLAS_NUM_THREADS=1
mkdir -p "$APPTAINERENV_XDG_CACHE_HOME"

srun --mpi="${VBI_PMI:-pmi2}" --kill-on-bad-exit=1 \
    apptainer exec --bind "$PWD,$APPTAINERENV_XDG_CACHE_HOME" "$image" vbi run "$@"
