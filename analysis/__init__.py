"""Functions from a results Dataset to a Dataset or a figure."""
