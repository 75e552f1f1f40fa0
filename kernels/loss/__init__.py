"""Multirate loss networks with fixed routing."""
