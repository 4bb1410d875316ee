"""A run's results as layers that QGIS opens."""

import pandas as pd

from echodrop.survey.run import Analysis
from echodrop.tables import Outputs


def write_layers(analysis: Analysis, tables: dict[str, pd.DataFrame], outputs: Outputs) -> None:
    """``results.gpkg``."""
