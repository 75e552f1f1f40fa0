# The class and its keys are in kernels/<the model's package>/auto.py.
name: auto
