"""Banyan switches."""
