name: slurm
_target_: telesweep.sweeps.clusters.systems.Slurm
