"""What every plot shares."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def canvas(ax: "Axes | None", width: float = 7.0, height: float = 4.4) -> "tuple[Figure, Axes]":
    """The caller's axes and their figure, or new ones.

    pyplot is imported late, since every run imports this package and few of them plot.
    """
    if ax is not None:
        figure = ax.get_figure(root=True)
        assert figure is not None
        return figure, ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """A user's name for a label, in which matplotlib must not find mathematics."""
    return str(text).replace("$", r"\$")
