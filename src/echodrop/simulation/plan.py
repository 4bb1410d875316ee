"""The plan of a simulated survey: its strata, and each transect's place, time, boat and scene."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from echodrop.errors import EchodropError, suggest
from echodrop.simulation.scene import Scene, Track, stream
from echodrop.simulation.sounder import Sounder

AREAS_M2 = {
    ("North", "rock"): 1_200_000.0,
    ("North", "sand"): 800_000.0,
    ("South", "rock"): 2_000_000.0,
    ("South", "sand"): 500_000.0,
}
_LATITUDES = {"North": 45.4, "South": 43.2}
_PASS_STARTS = {
    "1": datetime(2021, 8, 10, 15, tzinfo=UTC),
    "2": datetime(2021, 9, 14, 15, tzinfo=UTC),
}
# A region's first two transects cross both habitats, so that every stratum has a variance.
_CROSSINGS: tuple[tuple[Literal["rock", "sand"], ...], ...] = (
    ("rock", "sand"),
    ("sand", "rock"),
    ("rock",),
)
_TURN_S = 600  # between a boat's transects, for its camera drops
_LINES_IN_A_ROW = 100
_LIMITS = {
    "seed": (0, 2**32 - 1),
    "depth_m": (12, 150),
    "ping_spacing_m": (0.1, 5),
    "boats": (1, 4),
    "transects": (4, 10_000),
    "transect_length_m": (20, 20_000),
}


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a user may choose. `echodrop.simulate` explains each."""

    seed: int = 1
    format: str = "dt4"
    depth_m: float = 30.0
    ping_spacing_m: float = 0.75
    boats: int = 1
    transects: int = 6
    transect_length_m: float = 160.0

    def __post_init__(self) -> None:
        problems = []
        if self.format not in ("dt4", "ek60"):
            problems.append(
                f'Unknown format "{self.format}". {suggest(self.format, ["dt4", "ek60"])}'
            )
        for name, (least, most) in _LIMITS.items():
            value, whole = getattr(self, name), not name.endswith("_m")
            is_number = hasattr(value, "__index__") or (not whole and isinstance(value, float))
            if not (is_number and least <= value <= most):
                kind = "a whole number" if whole else "a number"
                problems.append(f"{name} is {value!r}. Give {kind} from {least} to {most}.")
        if problems:
            raise EchodropError(*problems)


class Transect(NamedTuple):
    """One line of the plan."""

    name: str
    pass_: str
    region: str
    place: int
    """Its order within its pass and region, from 0."""
    boat: int
    seed: int
    scene: Scene
    sounder: Sounder
    track: Track


def plan_transects(design: Design) -> list[Transect]:
    """Pass 1 over both regions, then pass 2 over the North with a third as many transects."""
    rng = stream(design.seed, "design")
    counts = {
        ("1", "North"): (design.transects + 1) // 2,
        ("1", "South"): design.transects // 2,
        ("2", "North"): max(design.transects // 3, 2),
    }
    lines = [(*key, place) for key, count in counts.items() for place in range(count)]
    slot = timedelta(seconds=round(design.transect_length_m / Track().speed_m_s) + _TURN_S)
    transects = []
    free = _PASS_STARTS["1"]
    for index, (pass_, region, place) in enumerate(lines):
        boat = index % design.boats
        if boat == 0 or (pass_, place) == ("2", 0):
            start = max(free, _PASS_STARTS[pass_])
            free = start + slot
        row, column = divmod(place, _LINES_IN_A_ROW)
        track = Track(
            start=start,
            latitude=_LATITUDES[region] - 0.009 * column,
            longitude=-124.6 - row * (design.transect_length_m + 1000) / 75_000,
            heading_deg=90.0,
            ping_spacing_m=design.ping_spacing_m,
        )
        scene = Scene(
            length_m=design.transect_length_m,
            depth_m=design.depth_m * rng.uniform(0.93, 1.07),
            habitats=_CROSSINGS[place % len(_CROSSINGS)],
            schools_per_km=12.5,
            standing_share=1.0 if place == 0 else 0.4,  # so no region lacks fish at the seabed
            packing_per_m3=0.8 * rng.lognormal(0, 0.4),
            # Fewer in deep water, where a wider beam would be too crowded to count them.
            singles_per_m2=2.4 / max(design.depth_m, 30) * rng.lognormal(0, 0.2),
            background_per_m2=0.03,
            plankton_sv_db=-105,
        )
        # Quiet water and a collection threshold let DT4's run-length words keep the files small.
        sounder = Sounder(
            format="dt4" if design.format == "dt4" else "ek60",
            noise_db=-158,
            threshold_db=-90,
            serial=boat + 1,
        )
        name, seed = f"T{index + 1:0{len(str(len(lines)))}d}", int(rng.integers(2**62))
        transects.append(
            Transect(name, pass_, region, place, boat + 1, seed, scene, sounder, track)
        )
    return transects
