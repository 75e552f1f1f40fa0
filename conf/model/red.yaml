name: red
_target_: telesweep.kernels.red.model.RedModel
