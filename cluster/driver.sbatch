#!/usr/bin/env bash
# The driver as a job of its own, for campaigns that outlast a login session or a wall time:
#   sbatch driver.sbatch study.toml --cluster slurm.toml
# Shortly before its time is up it stops the driver and queues itself again, which resumes.
#SBATCH --job-name=alrflow-driver
#SBATCH --time=24:00:00
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Make alrflow available here, for example: source ~/alrflow/.venv/bin/activate

# Worker jobs would inherit this job's requests.
job=$SLURM_JOB_ID
for name in ${!SLURM_@}; do [[ $name == SLURM_CONF* ]] || unset "$name"; done

alrflow run "$@" &
driver=$!
# Requeueing ends this script; ending first could have the job count as complete.
trap 'kill -TERM $driver; wait $driver; scontrol requeue "$job" && sleep 60; exit 1' USR1
wait $driver
