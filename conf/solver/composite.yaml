# The class and its keys are in kernels/<the model's package>/composite.py.
name: composite
