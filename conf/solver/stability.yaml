# The class and its keys are in kernels/red/stability.py.
name: stability
