# The class and its keys are in kernels/<the model's package>/setwise_gibbs.py.
name: setwise_gibbs
