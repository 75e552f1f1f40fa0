name: lsf
_target_: telesweep.sweeps.clusters.systems.Lsf
