# The class and its keys are in kernels/<the model's package>/gibbs.py.
name: gibbs
