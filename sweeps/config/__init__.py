"""From a study and overrides to a checked Plan."""
