"""Closed BCMP networks, and window flow control."""
