"""The XML datagrams of an EK80 file."""

import math
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from echodrop.sounders import simrad
from echodrop.sounders.ek80_signal import Transceiver
from echodrop.sounders.simrad_equation import Pair, Transducer


class Installation(NamedTuple):
    """One channel of the configuration."""

    transducer: Transducer
    transceiver: Transceiver
    offset_z_m: float
    on_drop_keel: bool


def parse(body: bytes) -> Element | None:
    """The document in a datagram, or None if it is damaged."""
    if b"<!DOCTYPE" in body:
        return None
    # Names typed by the user are not always the UTF-8 that the declaration claims.
    text = body.rstrip(b"\0 \r\n").decode("utf-8-sig", errors="replace")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError):
        return None


def numbers(element: Element, *names: str) -> list[float]:
    """The list in the first of the attributes that is there. What is no number is NaN."""
    text = next((element.attrib[name] for name in names if name in element.attrib), "")
    try:
        return [float(part) for part in text.split(";") if part.strip()]
    except ValueError:
        return [math.nan]


def number(element: Element, *names: str, otherwise: float = math.nan) -> float:
    """The first of the attributes that is there."""
    return next(iter(numbers(element, *names)), otherwise)


def channel_name(element: Element) -> str:
    """A channel's identifier, as a datagram's 128 bytes would give it."""
    return simrad.text(element.get("ChannelID", "").encode()[:128])


def _transducer(channel: Element, element: Element) -> Transducer:
    def pair(name: str, otherwise: float) -> Pair:
        sides = ("Alongship", "Athwartship")
        return Pair(*(number(element, name + side, otherwise=otherwise) for side in sides))

    beam_type = number(element, "BeamType")
    gains_db = numbers(element, "Gain")
    return Transducer(
        name=channel_name(channel),
        frequency_hz=number(element, "Frequency"),
        beam_type=int(beam_type) if 0 <= beam_type < 256 else 0,
        equivalent_angle_db=number(element, "EquivalentBeamAngle"),
        width_deg=pair("BeamWidth", math.nan),
        sensitivity=pair("AngleSensitivity", 0),
        offset_deg=pair("AngleOffset", 0),
        pulses_s=numbers(channel, "PulseDuration", "PulseLength"),
        gains_db=gains_db,
        sa_corrections_db=numbers(element, "SaCorrection") or [0.0] * len(gains_db),
    )


def _mounting(configuration: Element, transducer: Element) -> Element:
    mounts = configuration.findall("Transducers/Transducer")
    mounts = [m for m in mounts if m.get("TransducerName") == transducer.get("TransducerName")]
    if len(mounts) > 1:
        serial = transducer.get("SerialNumber")
        mounts = [m for m in mounts if m.get("TransducerSerialNumber") == serial]
    return mounts[0] if len(mounts) == 1 else Element("none")


def installations(configuration: Element) -> list[Installation]:
    """The channels of a Configuration document."""
    found = []
    for element in configuration.iter("Transceiver"):
        transceiver = Transceiver(
            element.get("TransceiverType", ""),
            number(element, "Impedance"),
            number(element, "RxSampleFrequency"),
        )
        for channel in element.iter("Channel"):
            if (transducer := channel.find("Transducer")) is not None:
                mount = _mounting(configuration, transducer)
                place = number(mount, "TransducerOffsetZ"), mount.get("TransducerMounting")
                found.append(
                    Installation(
                        _transducer(channel, transducer),
                        transceiver,
                        place[0],
                        place[1] == "DropKeel",
                    )
                )
    return found


def sounder(configuration: Element) -> str:
    """The software that wrote the file."""
    header = next(configuration.iter("Header"), Element("none"))
    return simrad.text(f"{header.get('ApplicationName', '')} {header.get('Version', '')}".encode())
