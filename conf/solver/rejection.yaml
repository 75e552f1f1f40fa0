# The class and its keys are in kernels/<the model's package>/rejection.py.
name: rejection
