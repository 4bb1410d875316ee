"""A sphere calibration: from sounder files to each channel's offsets and beam."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from echodrop.acoustics.columns import Columns
from echodrop.acoustics.sphere_echoes import find_sphere
from echodrop.acoustics.sphere_fit import SphereFit, fit_sphere
from echodrop.errors import EchodropError, Note, some
from echodrop.physics.pings import Beam
from echodrop.physics.sphere import Sphere, named_sphere, sphere_ts_db
from echodrop.sounders import Adjustments, Recording, Water, open_recording, same_frequency
from echodrop.sounders.ctd import Cast, MeanWater, read_cast
from echodrop.survey.sounder_settings import Strict
from echodrop.survey.sphere_reading import SphereChannel, read_echoes, sphere_channel

_USUAL_RANGE_M = 10.0
_SPEED_DOUBT_M_S = 4.0  # about 1 °C
_LARGE_OFFSET_DB, _TOUCHY_DB, _RESONANT_DB = 2.0, 0.2, 0.5


class SphereSettings(Strict):
    """What `calibrate` can be told."""

    sphere: str = Field(description="Material and diameter [mm], as WC38.1 or Cu60.")
    temperature_c: float | None = Field(
        default=None, ge=-3, le=40, description="Of the water [°C]."
    )
    salinity: float | None = Field(default=None, ge=0, le=45, description="Practical salinity.")
    ctd: str | None = Field(
        default=None, description="A cast, in place of temperature and salinity."
    )
    transducer_depth_m: float | None = Field(
        default=None, ge=0, le=100, description="Where in the cast the path starts."
    )
    frequency_khz: float | None = Field(default=None, gt=0, description="Only this frequency.")
    range_m: tuple[float, float] | None = Field(default=None, description="Where the sphere hung.")
    on_axis: bool = Field(
        default=False, description="On a single beam, the sphere was held on the axis."
    )
    note: str = Field(default="", max_length=2000, description="Any text, kept in the file.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        typed = [value is not None for value in (self.temperature_c, self.salinity)]
        if any(typed) if self.ctd else not all(typed):
            raise ValueError(
                "give the water's --temperature-c and --salinity, or else a --ctd cast"
            )
        if self.range_m and not 0 <= self.range_m[0] < self.range_m[1]:
            raise ValueError("give --range-m as the least range and then the greatest, as 10 14")
        return self


@dataclass(frozen=True)
class Calibrated:
    """One channel's result, and the water and theory that it rests on."""

    channel: SphereChannel
    fit: SphereFit
    others: Columns
    """Every single echo, the sphere's among them."""
    path: MeanWater
    theory_db: float
    theory_error_db: float
    doubts: list[str]

    @property
    def range_m(self) -> float:
        return float(np.median(self.fit.echoes["range_m"][self.fit.echoes["central"]]))


@dataclass(frozen=True)
class _Run:
    paths: Sequence[Path]
    settings: SphereSettings
    sphere: Sphere
    cast: Cast | None

    def water(self, top_m: float, bottom_m: float) -> MeanWater:
        if self.cast:
            return self.cast.mean(top_m, bottom_m)
        typed = self.settings.model_dump(include={"temperature_c", "salinity"})
        water = Water(**typed, depth_m=(top_m + bottom_m) / 2)
        return MeanWater(water, water.sound_speed_m_s(), [])

    def open(self, adjust: Adjustments) -> list[Recording]:
        return [open_recording(path, adjust=adjust) for path in self.paths]

    def calibrate(self, channel: SphereChannel, depth_m: float, range_m: float) -> Calibrated:
        """With the water of a sphere at `range_m` below a transducer at `depth_m`."""
        beam, split_beam = channel.setup.beam, channel.setup.angles is not None
        if re.search(r" #\d+$", channel.name):
            raise EchodropError(
                "another channel has its name, so no calibration can name it alone."
            )
        if not split_beam and not self.settings.on_axis:
            raise EchodropError(
                "it is a single beam, which cannot show where in the beam the sphere was. If the "
                "sphere was held on the axis for the whole recording, add --on-axis."
            )
        path = self.water(depth_m, depth_m + range_m)
        around = self.water(depth_m + range_m - 0.5, depth_m + range_m + 0.5)
        theory_db, error_db, doubts = _theory(self.sphere, beam, around)
        adjust = Adjustments(
            water=path.water, sound_speed_m_s=path.sound_speed_m_s, calibrations=(channel.basis,)
        )
        others = read_echoes(channel, self.open(adjust), theory_db)
        echoes, choice = find_sphere(others, theory_db, self.settings.range_m)
        fit = fit_sphere(echoes, beam, theory_db, split_beam=split_beam)
        doubts += channel.doubts + choice + fit.doubts + _fit_doubts(fit, beam)
        return Calibrated(channel, fit, others, path, theory_db, error_db, doubts)


def _theory(sphere: Sphere, beam: Beam, around: MeanWater) -> tuple[float, float, list[str]]:
    """The sphere's TS, how far 1 °C moves it, and a doubt if the sphere suits the channel ill."""

    def ts_db(faster_m_s: float = 0, pulse_s: float | None = beam.pulse_length_s) -> float:
        return sphere_ts_db(
            sphere,
            beam.frequency_khz,
            sound_speed_m_s=around.sound_speed_m_s + faster_m_s,
            density_kg_m3=around.water.density_kg_m3(),
            pulse_length_s=pulse_s,
        )

    theory_db = ts_db()
    error_db = max(abs(ts_db(sign * _SPEED_DOUBT_M_S) - theory_db) for sign in (-1, 1))
    band_db = abs(ts_db(pulse_s=None) - theory_db)
    doubt = (
        f"{sphere.name} has a resonance near this frequency: 1 °C moves its TS by {error_db:.1f} "
        f"dB, and the pulse's bandwidth by {band_db:.1f} dB. Use a sphere of another size."
    )
    return theory_db, error_db, [doubt] if error_db > _TOUCHY_DB or band_db > _RESONANT_DB else []


def _fit_doubts(fit: SphereFit, beam: Beam) -> list[str]:
    doubts = []
    wavelength_m = beam.sound_speed_m_s / beam.frequency_khz / 1000
    diameter_m = 59 * wavelength_m / min(beam.width_alongship_deg, beam.width_athwartship_deg)
    far_m = 2 * diameter_m**2 / wavelength_m
    if (range_m := np.median(fit.echoes["range_m"])) < far_m:
        doubts.append(
            f"the sphere, at {range_m:.1f} m, is too near for the beam to have formed. Lower it "
            f"past {far_m:.1f} m."
        )
    if (largest_db := max(abs(fit.ts_offset_db), abs(fit.sv_offset_db))) > _LARGE_OFFSET_DB:
        doubts.append(
            f"an offset of {largest_db:.1f} dB is large. Check that the sphere is the one named, "
            "and that the transducer is sound."
        )
    return doubts


def _chosen(recordings: list[Recording], khz: float | None) -> tuple[dict[str, float], list[str]]:
    """The depth of each channel to calibrate, by name, and why any other cannot serve."""
    held = [channel for recording in recordings for channel in recording.channels]
    chosen = {
        channel.name: channel.transducer_depth_m or 0.0
        for channel in held
        if khz is None or same_frequency(khz, channel.frequency_khz)
    }
    refusals = [
        f'"{refusal.name}" is not calibrated: it is {refusal.reason}.'
        for recording in recordings
        for refusal in recording.refused
        if refusal.name not in chosen and same_frequency(khz or refusal[1], refusal[1])
    ]
    if not chosen and not refusals:
        known = some(dict.fromkeys(f"{channel.frequency_khz:g}" for channel in held))
        raise EchodropError(f"The files have no channel at {khz:g} kHz. They have {known} kHz.")
    return chosen, list(dict.fromkeys(refusals))


def calibrate_channels(
    paths: Sequence[Path], settings: SphereSettings
) -> tuple[list[Calibrated], list[Note]]:
    """Each channel that saw the sphere. The others are gaps, or an error if there is none."""
    cast = read_cast(Path(settings.ctd)) if settings.ctd else None
    run = _Run(paths, settings, named_sphere(settings.sphere), cast)
    adjust = Adjustments(water=run.water(0, _USUAL_RANGE_M).water)
    recordings = run.open(adjust)
    notes = [note for recording in recordings for note in recording.notes]
    chosen, failures = _chosen(recordings, settings.frequency_khz)
    results = []
    for name, depth_m in chosen.items():
        depth_m = depth_m if settings.transducer_depth_m is None else settings.transducer_depth_m
        channel = sphere_channel(name, recordings, adjust)
        try:
            result = run.calibrate(channel, depth_m, _USUAL_RANGE_M)
            # Only now is it known how much of the cast lies above the sphere.
            results.append(run.calibrate(channel, depth_m, result.range_m) if cast else result)
        except EchodropError as error:
            failures.append(f'"{name}" is not calibrated: {error}')
    if not results:
        raise EchodropError(*(f"{some(paths, most=2)}: {failure}" for failure in failures))
    for result in results:
        notes += result.path.notes
        notes += [Note("warning", f'"{result.channel.name}": {doubt}') for doubt in result.doubts]
    return results, list(dict.fromkeys(notes + [Note("gap", failure) for failure in failures]))
