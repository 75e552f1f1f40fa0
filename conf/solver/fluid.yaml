# The class and its keys are in kernels/red/fluid.py.
name: fluid
