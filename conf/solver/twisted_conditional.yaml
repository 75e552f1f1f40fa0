# The class and its keys are in kernels/<the model's package>/twisted_conditional.py.
name: twisted_conditional
