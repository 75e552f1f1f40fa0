name: banyan
_target_: telesweep.kernels.banyan.model.BanyanModel
