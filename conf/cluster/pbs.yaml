name: pbs
_target_: telesweep.sweeps.clusters.systems.Pbs
