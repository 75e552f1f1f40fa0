# The class and its keys are in kernels/<the model's package>/inverse_convolution.py.
name: inverse_convolution
