name: attach
_target_: telesweep.sweeps.clusters.attach.Attach
