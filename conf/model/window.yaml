name: window
_target_: telesweep.kernels.closed.window.WindowModel
