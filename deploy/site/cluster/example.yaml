# A site's own cluster. Copy the folder site/, rename and edit this file, and then:
#   telesweep submit study.yaml --config-dir site cluster=example
# The command line still wins: add cluster.workers=8 for a trial.
defaults:
  - slurm               # or pbs, sge, lsf

queue: compute
account: networks
cores: 16               # worker processes in each job
memory: 32GB            # for each job
workers: 256            # the most at once; fewer are asked for as the work runs out
walltime: "04:00:00"    # in quotes, or YAML reads 4:00:00 as a number; short jobs start sooner
driver_walltime: "24:00:00"
interface: ib0          # the scheduler and the workers listen on this network alone

# Shell lines, run as they stand at the start of every job.
setup:
  - module load python/3.11

# Each becomes a directive, here "#SBATCH --qos=normal".
directives:
  - --qos=normal

# Logs and TLS keys go to STORE.jobs, which the nodes must be able to read. If they cannot:
# folder: ~/telesweep-jobs
