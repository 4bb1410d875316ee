"""One simulated line, or one sphere calibration: raw files, and what is truly in them."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from echodrop.errors import EchodropError
from echodrop.simulation.echoes import Echoes, World
from echodrop.simulation.fish import COMPONENTS, cross_section_m2, make_fish, under_track
from echodrop.simulation.gps import make_fixes
from echodrop.simulation.recording import Feed, record
from echodrop.simulation.scene import Floats, Noise, Scene, Track, stream
from echodrop.simulation.seabed import Seabed, make_seabed
from echodrop.simulation.sounder import SOUND_SPEED_M_S, Channel, Sounder, channels

_DT4_MOST_SAMPLES = 16_379  # a tuple's length is 16 bits
_SCENE, _SOUNDER, _TRACK, _QUIET = Scene(), Sounder(), Track(), Noise()


class SimulatedLine(NamedTuple):
    """The files of a line, and the truth."""

    files: list[Path]
    pings: pd.DataFrame
    """For each ping of each channel: frequency_khz, time, along_m, latitude, longitude,
    seabed_range_m (straight down), pitch_deg, roll_deg, attenuated, impulse, transient."""
    fish: pd.DataFrame
    schools: pd.DataFrame
    scene: Scene
    seabed: Seabed

    @property
    def truth(self) -> pd.DataFrame:
        """By component, under the track: ``fish``, ``per_m2`` and ``sa_<kHz>`` [m2/m2]."""
        found = under_track(self.fish, 0, self.scene.length_m)
        columns = {"fish": np.ones(len(found), int), "per_m2": found["per_m2"].to_numpy()}
        for khz in self.pings["frequency_khz"].unique():
            sigma_m2 = cross_section_m2(found, self.scene.b20_db(khz))
            columns[f"sa_{khz:g}"] = columns["per_m2"] * sigma_m2
        sums = pd.DataFrame(columns).groupby(found["component"].to_numpy(str)).sum()
        return sums.reindex(COMPONENTS, fill_value=0).rename_axis("component")


def simulate_line(
    stem: Path,
    scene: Scene = _SCENE,
    sounder: Sounder = _SOUNDER,
    track: Track = _TRACK,
    noise: Noise = _QUIET,
    *,
    seed: int = 0,
    files: int = 1,
    file_per_channel: bool = False,
) -> SimulatedLine:
    """Write a line's raw files, named from `stem` and the format's suffix.

    The seabed and the fish depend only on the scene and the seed. Noise, and the way that the
    recording is cut into files, change none of their echoes.
    """
    seabed = make_seabed(scene, seed)
    fish, schools = make_fish(scene, seabed, seed)
    places = fish[["along_m", "across_m", "range_m"]].to_numpy()
    interval_ms = track.ping_interval_ms
    count = max(round(1000 * scene.length_m / (track.speed_m_s * interval_ms)), 1)
    deepest_m = float(seabed.depth_m(np.arange(0, scene.length_m + 1)).max())
    # A slope's echo lasts longer, by as much as the depth changes across the beam.
    slope = math.tan(math.radians(max(abs(scene.slope_along_deg), abs(scene.slope_across_deg))))
    feeds, tables = [], []
    for channel in _channels(sounder, (1.03 + 0.15 * slope) * deepest_m + 2.5):
        # A DT-X's transducers ping in turn, and an EK60's together.
        turn = (channel.number - 1) / len(sounder.frequencies) if sounder.format == "dt4" else 0
        elapsed_ms = np.arange(count) * interval_ms + round(turn * interval_ms)
        poses = _poses(elapsed_ms / 1000, track, noise, seed)
        sigma_m2 = cross_section_m2(fish, scene.b20_db(channel.frequency_khz))
        world = World(scene, seabed, np.column_stack([places, sigma_m2]))
        echoes = Echoes(world, sounder, channel, noise, poses, seed)
        attitude = poses[:, 2:4] if noise.roll_deg or noise.pitch_deg else None
        feeds.append(Feed(channel, _start_ms(track) + elapsed_ms, echoes, attitude))
        tables.append(_ping_table(feeds[-1], poses, track, seabed))
    fixes = make_fixes(track, count * interval_ms / 1000, seed)
    paths = record(
        Path(stem), sounder, track, feeds, fixes, files=files, file_per_channel=file_per_channel
    )
    return SimulatedLine(paths, pd.concat(tables, ignore_index=True), fish, schools, scene, seabed)


def simulate_sphere(
    stem: Path,
    ts_db: dict[float, float],
    sounder: Sounder = _SOUNDER,
    *,
    range_m: float = 12.0,
    pings: int = 600,
    swing_deg: float = 4.5,
    seed: int = 0,
) -> tuple[Path, pd.DataFrame]:
    """Write a calibration: a sphere swung in a rosette through the beam of a boat at rest.

    `ts_db` gives the sphere's TS for each frequency in kHz, and so the channels. The table has
    each ping's true ``alongship_deg`` and ``athwartship_deg``.
    """
    sounder = replace(sounder, frequencies_khz=tuple(ts_db))
    scene = Scene(length_m=10, depth_m=range_m + 8, undulation_m=0, rice_factor=math.inf)
    seabed, step = make_seabed(scene, seed), np.arange(pings)
    # Cubing the swing makes the sphere linger near the axis, as a calibration does.
    swing = np.sin(2 * np.pi * step / 47)
    off_axis = np.radians(swing_deg) * (0.5 * swing + 0.5 * swing**3)
    bearing = np.pi * step / pings + stream(seed, "motion").uniform(0, np.pi)
    angles = off_axis[:, None] * np.column_stack([np.cos(bearing), np.sin(bearing)])
    poses = np.zeros((pings, 6))
    poses[:, :2] = -range_m * np.tan(angles)
    times_ms = _start_ms(_TRACK) + step * _TRACK.ping_interval_ms
    feeds = []
    for channel in _channels(sounder, scene.depth_m + 3):
        sphere = np.array([[0, 0, range_m, 10 ** (ts_db[channel.frequency_khz] / 10)]])
        echoes = Echoes(World(scene, seabed, sphere), sounder, channel, _QUIET, poses, seed)
        feeds.append(Feed(channel, times_ms, echoes, None))
    fixes = make_fixes(_TRACK, pings * _TRACK.ping_interval_ms / 1000, seed, at_rest=True)
    table = pd.DataFrame(np.degrees(angles), columns=["alongship_deg", "athwartship_deg"])
    return record(Path(stem), sounder, _TRACK, feeds, fixes)[0], table


def _start_ms(track: Track) -> int:
    return round(1000 * track.start.timestamp())


def _channels(sounder: Sounder, usual_range_m: float) -> list[Channel]:
    found = channels(sounder, sounder.max_range_m or usual_range_m)
    if sounder.format == "dt4" and len(found[0].range_m) > _DT4_MOST_SAMPLES:
        raise EchodropError(
            f"A DT4 ping cannot reach {found[0].range_m[-1]:.0f} m. Keep the range under 290 m."
        )
    return found


def _poses(elapsed_s: Floats, track: Track, noise: Noise, seed: int) -> Floats:
    """The transducer at each ping. Pitch and roll are each a swell and a slower sea."""
    rng = stream(seed, "motion")
    poses = np.zeros((len(elapsed_s), 6))
    poses[:, 0] = track.speed_m_s * elapsed_s
    for column, degrees, period in ((2, noise.pitch_deg, 0.83), (3, noise.roll_deg, 1.0)):
        for share, slower in ((0.85, 1.0), (0.15, 1.37)):
            rate = 2 * np.pi / (noise.motion_period_s * period * slower)
            phase, amplitude = rate * elapsed_s + rng.uniform(0, 7), share * np.radians(degrees)
            poses[:, column] += amplitude * np.sin(phase)
            poses[:, column + 2] += amplitude * rate * np.cos(phase) * 2 / SOUND_SPEED_M_S
    return poses


def _ping_table(feed: Feed, poses: Floats, track: Track, seabed: Seabed) -> pd.DataFrame:
    latitude, longitude = track.position(poses[:, 0], 0)
    return pd.DataFrame(
        {
            "frequency_khz": feed.channel.frequency_khz,
            "time": feed.times_ms.astype("datetime64[ms]").astype("datetime64[ns]"),
            "along_m": poses[:, 0],
            "latitude": latitude,
            "longitude": longitude,
            "seabed_range_m": seabed.depth_m(poses[:, 0]),
            "pitch_deg": np.degrees(poses[:, 2]),
            "roll_deg": np.degrees(poses[:, 3]),
            **feed.echoes.spoiled,
        }
    )
