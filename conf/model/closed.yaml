name: closed
_target_: telesweep.kernels.closed.model.ClosedModel
