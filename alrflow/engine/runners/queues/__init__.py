"""Workers as jobs of a batch queue.

pool        submits, watches and replaces the jobs
job_script  what a job runs
janitor     cancels the jobs of a driver that has died
system      what differs between queue systems; slurm, pbs, sge and lsf each fill it in
"""
