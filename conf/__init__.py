"""Hydra config groups: model, solver, cluster, and the bundled studies."""
