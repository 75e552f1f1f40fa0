# The class and its keys are in kernels/<the model's package>/gibbs_filtered.py.
name: gibbs_filtered
