"""Batch job templates and site examples."""
