"""TCP sources and a RED queue."""
