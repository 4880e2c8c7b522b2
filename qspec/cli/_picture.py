"""The picture that `--plot` saves."""

import io
from pathlib import Path
from typing import Any

from qspec.cli._features import Clustered

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")


def picture_format(destination: str) -> str:
    """Return the image format that a file's name asks for."""
    suffix = Path(destination).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"--plot {destination} names no image format. End it in .png or .svg.")
    return suffix[1:]


def draw(model: Any, dataset: Clustered, destination: str) -> bytes:
    """Return the image of the clusters. `dataset` holds the rows that were fitted."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from qspec._fitted import on_sample
    from qspec.plotting import plot_clusters

    image, model = io.BytesIO(), on_sample(model)
    # Dollar signs in a column's name are money, not mathematics.
    with rc_context({"text.parse_math": False}):
        figure = Figure(layout="constrained")
        if not dataset.columns or dataset.is_graph:
            nodes = list(dataset.table.columns[0])
            axes = plot_clusters(model, node_names=nodes, ax=figure.subplots())
        else:
            points, names = dataset.data, dataset.columns
            if (preparation := model.fitted_.dataset.columns) is not None:
                names = preparation.schema.entry_names
                # One or two columns need no common scale, and read best in the file's units.
                points = (preparation.apply if len(names) > 2 else preparation.filled)(points)
            axes = plot_clusters(model, points, feature_names=names, ax=figure.subplots())
        axes.set_title(f"k = {model.n_clusters_}, ⟨M⟩ = {model.objective_:.3f}")
        figure.savefig(image, format=picture_format(destination), dpi=150)
    return image.getvalue()
