name: multicast
_target_: telesweep.kernels.multicast.model.MulticastModel
