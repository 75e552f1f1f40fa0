# The class and its keys are in kernels/<the model's package>/gaussian.py.
name: gaussian
