# The class and its keys are in kernels/<the model's package>/exact.py.
name: exact
