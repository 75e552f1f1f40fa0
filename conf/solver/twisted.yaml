# The class and its keys are in kernels/<the model's package>/twisted.py.
name: twisted
