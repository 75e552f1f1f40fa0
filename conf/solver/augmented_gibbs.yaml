# The class and its keys are in kernels/<the model's package>/augmented_gibbs.py.
name: augmented_gibbs
