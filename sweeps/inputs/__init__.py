"""Users' files and named networks, read into plain Documents."""
