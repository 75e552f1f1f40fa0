name: serial
_target_: telesweep.sweeps.clusters.serial.Serial
