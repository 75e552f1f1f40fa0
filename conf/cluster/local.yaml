name: local
_target_: telesweep.sweeps.clusters.local.Local
