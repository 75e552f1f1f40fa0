name: sge
_target_: telesweep.sweeps.clusters.systems.Sge
