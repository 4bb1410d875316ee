"""`echodrop.simulate`."""

from pathlib import Path

import pandas as pd

from echodrop.api.common import PathLike, Progress, with_notes
from echodrop.errors import Note
from echodrop.simulation import Design, simulate_survey


def simulate(
    dir: PathLike,
    *,
    seed: int = 1,
    format: str = "dt4",
    depth_m: float = 30.0,
    ping_spacing_m: float = 0.75,
    boats: int = 1,
    transects: int = 6,
    transect_length_m: float = 160.0,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write a simulated survey with known truth, ready for `echodrop.run`.

    It has two regions, two habitats, two species and a second pass over one region.

    Parameters
    ----------
    dir : path
        A new or empty folder. It gets ``survey.toml``, ``raw/``, the survey's tables,
        ``truth.csv`` and ``truth_by_unit.csv``.
    seed : int
        The same seed and options give the same survey.
    format : {"dt4", "ek60"}
        BioSonics at 38 and 201 kHz, or Simrad at 38 and 200 kHz. Both are split-beam.
    depth_m : float
        Water under the transducer [m], 12 to 150. Each transect's is within 7% of it.
    ping_spacing_m : float
        Distance between a channel's pings [m], 0.1 to 5.
    boats : int
        Boats at work at once, 1 to 4.
    transects : int
        Transects of pass 1, 4 to 10,000. Pass 2 has a third as many, and at least two.
    transect_length_m : float
        Length of each [m], 20 to 20,000.
    progress : callable, optional
        Called with the stage's name, the transects done and the transects in all.

    Returns
    -------
    pandas.DataFrame
        The truth: ``pass``, ``species``, ``region``, ``component``, ``zone``, ``number`` and
        ``biomass_t`` [tonnes].
    """
    design = Design(
        seed=seed,
        format=format,
        depth_m=depth_m,
        ping_spacing_m=ping_spacing_m,
        boats=boats,
        transects=transects,
        transect_length_m=transect_length_m,
    )
    truth = simulate_survey(Path(dir), design, progress=progress)
    return with_notes(truth, [Note("assumption", "These data are simulated: no fish is real.")])
