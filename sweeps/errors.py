"""The ways, other than bad input, in which a run ends early. Each leaves a store that resumes."""


class RunError(RuntimeError):
    """A fault of the machine or the cluster. The message is one line."""


class Interrupted(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived, and what had finished was saved."""
