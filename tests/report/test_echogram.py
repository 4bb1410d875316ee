"""Echogram pictures put each echo and line where it belongs."""

import io

import numpy as np
import pytest
from PIL import Image

from echodrop.report.echogram import _FULL, draw_echogram
from tests.report.reports import code, water

# The EK500 table's colours, in 3 dB steps from -70 dB.
BLUE, YELLOW, RED, WHITE = (0, 0, 255), (255, 255, 0), (255, 0, 0), (255, 255, 255)


def plot(looks, overlay):
    image = Image.open(io.BytesIO(draw_echogram(looks, overlay, title="t", compact=False)))
    pixels = np.asarray(image.convert("RGB"))
    return pixels[_FULL.top :, _FULL.left :][: _FULL.height, : _FULL.width]


@pytest.mark.parametrize(("sv_db", "colour"), [(-62.5, BLUE), (-50.5, YELLOW), (-41.5, RED)])
def test_an_echo_has_its_ek500_colour_and_its_place(sv_db, colour):
    look, overlay = water(600)
    look.sv[150:300, 40:80] = code(sv_db)  # 10 to 20 m, over a seabed at 40 m
    pixels = plot([look], overlay)
    rows, columns = np.nonzero((pixels == colour).all(axis=2))
    seabed_row = np.flatnonzero(pixels[2:-2, 900].sum(axis=1) < 150).mean() + 2
    assert (columns.min(), columns.max() + 1) == (300, 600)
    assert [rows.min(), rows.max()] == pytest.approx([seabed_row / 4, seabed_row / 2], abs=2)


def test_a_rejected_ping_and_no_data_do_not_look_like_empty_water():
    look, overlay = water(600)
    overlay.valid[100:200] = False
    look.sv[400:500] = 0
    pixels = plot([look], overlay)[100:300]
    assert (pixels[:, 500:700] == WHITE).all()
    for columns in (slice(220, 380), slice(820, 980)):
        assert (pixels[:, columns] != WHITE).any(axis=2).mean() > 0.1


def test_a_single_ping_without_a_seabed_is_drawn():
    look, overlay = water(1, seabed_m=np.nan)
    look.sv[0, 100:120] = code(-50.5)
    assert (plot([look], overlay) == YELLOW).all(axis=2).any()
