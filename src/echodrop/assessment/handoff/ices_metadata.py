"""The five blocks of an ICES acoustic file that describe the cruise and its equipment."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, ConfigDict, Field, create_model

from echodrop.errors import EchodropError
from echodrop.tables import read_toml


def _as_text(value: Any) -> Any:
    if isinstance(value, float):
        raise ValueError("put it in quotes, so that it is kept as you wrote it")
    return " ".join(str(value).split()) if isinstance(value, str | int | date) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Positive = Annotated[float, Field(gt=0)]
Depth = Annotated[float, Field(ge=0, le=100)]
BeamAngle = Annotated[float, Field(lt=0)]
Metadata = dict[str, dict[str, Any]]
"""Values by block and field."""


class Entry(NamedTuple):
    """A field, named as in the file but without its block."""

    name: str
    hint: str
    kind: Any = Text
    required: bool = False
    ours: bool = False
    """The export fills it in, and the user cannot."""

    def blank(self) -> str:
        """A line of TOML to fill in."""
        quotes = '""' if self.kind is Text else ""
        return f"{self.name} = {quotes}  # {self.hint}"


def _needed(name: str, hint: str, kind: Any = Text) -> Entry:
    return Entry(name, hint, kind, required=True)


_ID, _COMMENTS = Entry("ID", "", ours=True), Entry("Comments", "any text")
_FREQUENCY = Entry("Frequency", "", ours=True)
_PSI = "the equivalent two-way beam angle in dB, such as -20.7"

# In the order of the file. The schema (icesAcoustic.xsd) says which are required; we also need
# the transducer's depth, since the file holds depths and we hold ranges.
BLOCKS = {
    "Instrument": [
        _FREQUENCY,
        _needed("TransducerLocation", "an ICES code from AC_TransducerLocation"),
        Entry("TransducerManufacturer", "its maker"),
        Entry("TransducerModel", "its model"),
        Entry("TransducerSerial", "its serial number"),
        _needed("TransducerBeamType", "an ICES code from AC_TransducerBeamType"),
        _needed("TransducerDepth", "metres below the surface", Depth),
        _needed("TransducerOrientation", "such as downwards-looking"),
        Entry("TransducerPSI", _PSI, BeamAngle),
        Entry("TransducerBeamAngleMajor", "degrees", Positive),
        Entry("TransducerBeamAngleMinor", "degrees", Positive),
        Entry("TransceiverManufacturer", "its maker"),
        Entry("TransceiverModel", "its model"),
        Entry("TransceiverSerial", "its serial number"),
        Entry("TransceiverFirmware", "its firmware's version"),
        _COMMENTS,
        _ID,
    ],
    "Calibration": [
        _needed("Date", "such as 2021-07-01", date),
        _needed("AcquisitionMethod", "an ICES code from AC_AcquisitionMethod"),
        _needed("ProcessingMethod", "an ICES code from AC_ProcessingMethod"),
        _needed("AccuracyEstimate", "text, such as 0.5 dB"),
        Entry("Report", "where the calibration is written up"),
        _COMMENTS,
        _ID,
    ],
    "DataAcquisition": [
        Entry("SoftwareName", "an ICES code from AC_DataAcquisitionSoftwareName"),
        Entry("SoftwareVersion", "its version"),
        _needed("StoredDataFormat", "an ICES code from AC_StoredDataFormat"),
        _needed("PingDutyCycle", "text, such as 4 pings a second"),
        _COMMENTS,
        _ID,
    ],
    "DataProcessing": [
        _needed("SoftwareName", "an ICES code from AC_DataProcessingSoftwareName"),
        _needed("SoftwareVersion", "its version"),
        _needed("TriwaveCorrection", "an ICES code from AC_TriwaveCorrection"),
        Entry("Bandwidth", "kHz", Positive),
        _FREQUENCY,
        _needed("TransceiverPower", "watts", Positive),
        _needed("TransmitPulseLength", "milliseconds", Positive),
        _needed("OnAxisGain", "as calibrated", float),
        _needed("OnAxisGainUnit", "such as dB"),
        Entry("SaCorrection", "dB", float),
        Entry("Absorption", "dB per metre", Positive),
        Entry("AbsorptionDescription", "where it comes from"),
        Entry("SoundSpeed", "metres per second", Positive),
        Entry("SoundSpeedDescription", "where it comes from"),
        _needed("TransducerPSI", _PSI, BeamAngle),
        _COMMENTS,
        _ID,
        Entry("ChannelID", "", ours=True),
    ],
    "Cruise": [
        _needed("Country", "an ISO 3166 code, such as US"),
        _needed("Platform", "the boat's ICES code, from SHIPC"),
        _needed("StartDate", "such as 2021-08-01", date),
        _needed("EndDate", "such as 2021-10-09", date),
        _needed("Organisation", "its EDMO number"),
        _needed("Survey", "an ICES code from AC_Survey"),
        _needed("LocalID", "your own name for the cruise"),
    ],
}
_ASKED = BLOCKS | {
    "Data": [_needed("SaCategory", "an ICES code from AC_SaCategory, for the schools' species")]
}
_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False)


def _block_model(block: str) -> Any:
    fields: dict[str, Any] = {
        entry.name: (entry.kind, Field(None, description=entry.hint))
        for entry in _ASKED[block]
        if not entry.ours
    }
    return create_model(block, __config__=_STRICT, **fields)


def read_metadata(path: Path | None) -> Metadata:
    """What the user's file gives. Empty text is not given."""
    if path is None:
        return {block: {} for block in _ASKED}
    blocks: dict[str, Any] = {
        block: (model, Field(model(), description=f"The fields of ICES's {block} block."))
        for block, model in zip(_ASKED, map(_block_model, _ASKED), strict=True)
    }
    given = read_toml(path, create_model("IcesMetadata", __config__=_STRICT, **blocks))
    return {
        block: {name: value for name, value in getattr(given, block) if value not in (None, "")}
        for block in _ASKED
    }


def completed(known: Metadata, given: Metadata, path: Path | None) -> Metadata:
    """The user's values over ours, or an error that holds the lines still to be filled in."""
    merged = {block: known.get(block, {}) | given[block] for block in _ASKED}
    lines = []
    for block, entries in _ASKED.items():
        if lacking := [e for e in entries if e.required and e.name not in merged[block]]:
            lines += ["", f"[{block}]", *(entry.blank() for entry in lacking)]
    if lines:
        cure = f"Add these to {path}" if path else "Fill these in, in a file for --metadata"
        start = f"ICES needs metadata that the results do not hold. {cure}:"
        raise EchodropError("\n".join([start, *lines]))
    cruise = merged["Cruise"]
    if cruise["StartDate"] > cruise["EndDate"]:
        raise EchodropError(
            f"{path}: the cruise would start on {cruise['StartDate']} and end on "
            f"{cruise['EndDate']}. Correct StartDate or EndDate."
        )
    return merged
