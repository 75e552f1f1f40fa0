# The class and its keys are in kernels/<the model's package>/conditional.py.
name: conditional
