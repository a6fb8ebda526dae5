"""The table of ``--example``."""

import numpy as np

from rpca_cli.reading import Table


def iris() -> Table:
    """The 50 setosa flowers of Fisher's iris data, and five of each other species as outliers."""
    from sklearn.datasets import load_iris

    flowers = load_iris()
    rows = np.r_[0:55, 100:105]
    return Table(
        flowers.data[rows],
        list(flowers.feature_names),
        "built in",
        labels=[str(name) for name in flowers.target_names[flowers.target[rows]]],
        notes=["50 setosa flowers, then 5 of each other species (McCoy and Tropp 2011)"],
        name="iris",
    )
