# The class and its keys are in kernels/<the model's package>/fixed_point.py.
name: fixed_point
