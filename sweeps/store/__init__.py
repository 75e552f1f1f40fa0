"""The Zarr store: an append-only ledger, and the dataset derived from it."""
