name: loss
_target_: telesweep.kernels.loss.model.LossModel
