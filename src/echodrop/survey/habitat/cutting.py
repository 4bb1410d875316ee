"""Cut transects where they cross a boundary."""

import pandas as pd

from echodrop.errors import Note
from echodrop.survey.project import Project


def cut_transects(
    project: Project, transects: pd.DataFrame, pings: pd.DataFrame
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each stretch in one stratum. Without a map, the transects as they are."""
    return transects, []
