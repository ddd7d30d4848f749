#!/usr/bin/env bash
# The driver and all workers in one job, for sites that allow few jobs or none from compute nodes:
#   sbatch single-allocation.sbatch study.toml --cluster allocation.toml
# Keep these requests in step with allocation.toml. Submitting it again resumes the campaign.
#SBATCH --job-name=alrflow
#SBATCH --time=24:00:00
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=1500M
#SBATCH --signal=B:TERM@60

# Make alrflow available here, for example: source ~/alrflow/.venv/bin/activate

unset SLURM_MEM_PER_CPU  # each worker's step states its own memory
exec alrflow run "$@"
