"""What the user knows better than the file: its clock, the water and the calibration."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from echodrop.errors import EchodropError
from echodrop.physics import seawater

_Offset = Annotated[float, Field(ge=-30, le=30)]
_Angle = Annotated[float, Field(ge=-20, le=20)]
_Width = Annotated[float, Field(gt=0, le=90)]
_Sensitivity = Annotated[float, Field(gt=0, le=200)]
_Speed = Annotated[float, Field(ge=1300, le=1700)]
_OFFSETS = {"ts_offset_db", "sv_offset_db"}
_SIMRAD_LEVELS = {"gain_db", "sa_correction_db"}
_BIOSONICS_LEVELS = {"source_level_db", "receive_sensitivity_db"}


def same_frequency(wanted_khz: float, frequency_khz: float) -> bool:
    """Whether a channel answers to a frequency: within 2%, so that 200 serves for 201."""
    return abs(frequency_khz - wanted_khz) <= 0.02 * wanted_khz * (1 + 1e-9)


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Water(_Model):
    """The mean water between the transducer and the fish."""

    temperature_c: float = Field(ge=-3, le=40, description="Temperature [°C].")
    salinity: float = Field(ge=0, le=45, description="Practical salinity.")
    ph: float = Field(default=8.0, ge=5, le=10, description="pH, which matters under 20 kHz.")
    depth_m: float = Field(default=25.0, ge=0, le=8000, description="Mean depth of the path [m].")

    def sound_speed_m_s(self) -> float:
        """By Mackenzie's equation, or Medwin's in water too fresh for it."""
        fresh = self.salinity < 25
        formula = seawater.sound_speed_medwin_m_s if fresh else seawater.sound_speed_m_s
        return float(formula(**self.model_dump(exclude={"ph"})))

    def absorption_db_m(self, frequency_khz: float) -> float:
        """By Francois and Garrison's equation."""
        return float(seawater.absorption_db_m(frequency_khz, **self.model_dump()))

    def density_kg_m3(self) -> float:
        """By TEOS-10, for seawater of the reference composition."""
        import gsw

        salt = gsw.SR_from_SP(self.salinity)
        return float(gsw.rho_t_exact(salt, self.temperature_c, gsw.p_from_z(-self.depth_m, 45)))


class Calibration(_Model):
    """One channel's calibration. Offsets and shifts add; any other value replaces the file's."""

    frequency_khz: float = Field(gt=0, description="The channel's frequency, within 2% [kHz].")
    channel: str | None = Field(
        default=None, description="Part of the channel's name, where two share a frequency."
    )
    pulse_length_s: float | None = Field(
        default=None, gt=0, le=0.1, description="As calibrated [s]. Other pulses get a warning."
    )
    power_w: float | None = Field(
        default=None, gt=0, description="Simrad: as calibrated [W]. Other powers get a warning."
    )
    ts_offset_db: _Offset = Field(default=0.0, description="Added to TS [dB].")
    sv_offset_db: _Offset = Field(default=0.0, description="Added to Sv [dB].")
    shift_alongship_deg: _Angle = Field(
        default=0.0, description="Where the axis was found, in the file's own angles [degrees]."
    )
    shift_athwartship_deg: _Angle = Field(default=0.0, description="Likewise, athwartship.")
    width_alongship_deg: _Width | None = Field(default=None, description="Beam width [degrees].")
    width_athwartship_deg: _Width | None = Field(default=None, description="Likewise, athwartship.")
    offset_alongship_deg: _Angle | None = Field(default=None, description="Angle offset [degrees].")
    offset_athwartship_deg: _Angle | None = Field(
        default=None, description="Likewise, athwartship."
    )
    equivalent_angle_db: float | None = Field(
        default=None, ge=-50, le=0, description="Two-way beam angle [dB re 1 sr]."
    )
    sound_speed_m_s: _Speed | None = Field(default=None, description="Sound speed [m/s].")
    absorption_db_m: float | None = Field(
        default=None, ge=0, le=2, description="Absorption [dB/m]."
    )
    gain_db: float | None = Field(default=None, gt=0, le=60, description="Simrad: gain [dB].")
    sa_correction_db: _Offset | None = Field(
        default=None, description="Simrad: Sa correction [dB]."
    )
    sensitivity_alongship: _Sensitivity | None = Field(
        default=None, description="Simrad: angle sensitivity."
    )
    sensitivity_athwartship: _Sensitivity | None = Field(
        default=None, description="Likewise, athwartship."
    )
    source_level_db: float | None = Field(
        default=None, ge=100, le=260, description="BioSonics: source level [dB re 1 µPa at 1 m]."
    )
    receive_sensitivity_db: float | None = Field(
        default=None, ge=-150, le=50, description="BioSonics: sensitivity [dB re 1 count/µPa]."
    )
    file_correction_db: _Offset | None = Field(
        default=None,
        description="BioSonics: the correction typed at recording [dB]. Echoview takes it as 0.",
    )

    @property
    def sets_level(self) -> bool:
        """Whether it says how strong an echo is. One of the water or the beam alone does not."""
        return self.sets_level_of(simrad=True) or self.sets_level_of(simrad=False)

    def sets_level_of(self, *, simrad: bool) -> bool:
        """The same for one maker's sounders, which take none of the other's values."""
        own = _SIMRAD_LEVELS if simrad else _BIOSONICS_LEVELS
        return bool((_OFFSETS | own) & self.model_fields_set)

    @property
    def label(self) -> str:
        """Its channel, for a message."""
        return f'"{self.channel}"' if self.channel else f"{self.frequency_khz:g} kHz"


def given(value: float | None, otherwise: float) -> float:
    """The user's value, if there is one."""
    return otherwise if value is None else value


class Adjustments(_Model):
    """Everything that changes how a file is read. The defaults change nothing."""

    clock_offset_s: float = Field(
        default=0.0, ge=-3e9, le=3e9, description="Added to every time in the file [s]."
    )
    sound_speed_m_s: _Speed | None = Field(
        default=None, description="Sound speed [m/s], in place of the water's or the file's."
    )
    water: Water | None = Field(
        default=None, description="Gives sound speed and absorption in place of the file's."
    )
    calibrations: tuple[Calibration, ...] = Field(default=(), description="One for each channel.")
    dt4_range_correction: bool = Field(
        default=False,
        description="Take the range gain of DT4 Sv a quarter of a pulse nearer, as Echoview does.",
    )

    def calibration(self, name: str, frequency_khz: float) -> Calibration | None:
        """The calibration of a channel. One that names it comes before one that does not."""
        near = [c for c in self.calibrations if same_frequency(c.frequency_khz, frequency_khz)]
        named = [c for c in near if c.channel and c.channel.casefold() in name.casefold()]
        found = list(dict.fromkeys(named or [c for c in near if not c.channel]))
        if len(found) > 1:
            raise EchodropError(
                f'{len(found)} calibrations fit the channel "{name}" at {frequency_khz:g} kHz. '
                "Keep one, or give each the name of its channel."
            )
        return found[0] if found else None

    def resolve(
        self, name: str, frequency_khz: float, *, sound_speed_m_s: float, absorption_db_m: float
    ) -> tuple[Calibration, float, float]:
        """A channel's calibration (empty if none), sound speed and absorption, given the file's."""
        own = self.calibration(name, frequency_khz) or Calibration(frequency_khz=frequency_khz)
        if self.water:
            sound_speed_m_s = self.water.sound_speed_m_s()
            absorption_db_m = self.water.absorption_db_m(frequency_khz)
        sound_speed_m_s = given(own.sound_speed_m_s, given(self.sound_speed_m_s, sound_speed_m_s))
        return own, sound_speed_m_s, given(own.absorption_db_m, absorption_db_m)
