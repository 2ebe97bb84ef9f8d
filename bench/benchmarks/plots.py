"""SVG plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path

Curve = tuple[Sequence[float], Sequence[float]]


def plot(
    path: Path, curves: Mapping[str, Curve], x_label: str, y_label: str, *, is_profile: bool = False
) -> str:
    """Writes a plot with logarithmic axes, and returns the Markdown that shows it."""
    try:
        import matplotlib as mpl
        from matplotlib.figure import Figure
    except ImportError:
        return "(No plot: matplotlib is not installed.)"
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "boxtrust"}):
        figure = Figure(figsize=(7, 4), layout="constrained")
        axes = figure.subplots()
        for label, (x, y) in curves.items():
            if is_profile:
                axes.step(x, y, where="post", label=label, linewidth=2.5 if label == "boxtrust" else 1.2)
            else:
                axes.plot(x, y, marker="o", label=label)
        axes.set(xscale="log", yscale="linear" if is_profile else "log", xlabel=x_label, ylabel=y_label)
        axes.grid(alpha=0.3)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
        figure.savefig(path, metadata={"Date": None})
    return f"![{y_label} against {x_label}]({path.name})"
