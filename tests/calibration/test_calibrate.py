"""`calibrate` on simulated spheres. Every expected value is what the simulator was told."""

import shutil
import struct
import tomllib

import numpy as np
import pytest

import echodrop
from echodrop.acoustics.targets import single_targets
from echodrop.errors import EchodropError
from echodrop.simulation import Scene, Sounder, simulate_line, simulate_sphere
from echodrop.sounders import open_recording
from echodrop.survey.calibrations import load_adjustments
from echodrop.survey.sounder_settings import PlatformKeys
from echodrop.tables import sha256
from tests.calibration.spheres import TS_DB, WATER, calibrated, sphere_run, spiral

SPHERE = TS_DB[200]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return sphere_run(tmp_path_factory.mktemp("sphere") / "plain")


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("echodrop.survey.sphere_outputs.draw_calibration", lambda *a, **k: None)


def blocks(path, calibration=None):
    keys = PlatformKeys(calibration=[str(calibration)] if calibration else [])
    recording = open_recording(path, adjust=load_adjustments(keys, path.parent)[0])
    return list(recording.blocks(recording.channel()))


def median_ts_db(path, calibration):
    found = [single_targets(block) for block in blocks(path, calibration)]
    return np.median(np.concatenate([t["ts_db"][abs(t["range_m"] - 12) < 0.5] for t in found]))


def recovered(row):
    return [row.ts_offset_db, row.sv_offset_db] == pytest.approx([-1.5, -1.5], abs=0.1)


def retyped(path, to, offset, *values):
    """An EK60 file with floats of its transducer's configuration changed."""
    data = bytearray(path.read_bytes())
    struct.pack_into(f"<{len(values)}f", data, data.index(b"GPT") + offset, *values)
    to.write_bytes(data)
    return to


@pytest.mark.parametrize(("kind", "khz"), [("dt4", 201.0), ("ek60", 200.0)])
def test_an_error_is_recovered_and_the_file_then_gives_true_ts_and_sv(
    tmp_path, no_picture, kind, khz
):
    sounder = Sounder(format=kind, frequencies_khz=(khz,), gain_error_db=1.5)
    path, _ = simulate_sphere(tmp_path / "s", {khz: TS_DB[khz]}, sounder, pings=190)
    row, notes = calibrated(path, out=tmp_path / "c.toml")
    assert recovered(row)
    assert 0.1 < row.ts_offset_error_db < 0.15
    assert f'warning: "{row.channel}' not in notes
    assert median_ts_db(path, tmp_path / "c.toml") == pytest.approx(TS_DB[khz], abs=0.1)

    no_fish = {"schools_per_km": 0, "singles_per_m2": 0, "background_per_m2": 0}
    scene = Scene(length_m=60, depth_m=25, plankton_sv_db=-60, **no_fish)
    (line,) = simulate_line(tmp_path / "line", scene, sounder).files
    sv = [
        (block.power * block.sv_gain)[:, (block.range_m > 6) & (block.range_m < 20)]
        for block in blocks(line, tmp_path / "c.toml")
    ]
    assert 10 * np.log10(np.concatenate(sv).mean()) == pytest.approx(-60, abs=0.15)


def test_the_command_writes_a_file_with_its_provenance_and_a_picture(plain, tmp_path, cli):
    note = 'R/V "Ω", C:\\new\ttab'
    flags = "--sphere", "wc38.1", "--temperature", 10, "--salinity", 33.5, "--note", note
    ran = cli("calibrate", plain, *flags, "--out", tmp_path)
    assert ran.status == 0
    assert "-1.5" in ran.out and "plain.toml" in ran.out
    stored = tomllib.loads((tmp_path / "plain.toml").read_text(encoding="utf-8"))
    assert stored["format_version"] == 1
    assert stored["provenance"]["inputs"] == [{"path": "plain.raw", "sha256": sha256(plain)}]
    assert stored["provenance"]["settings"]["salinity"] == 33.5
    # The simulated file's gain is 26 dB, and gain acts twice.
    assert stored["channel"][0]["fit"]["new_gain_db"] == pytest.approx(26.75, abs=0.05)
    assert (tmp_path / "plain.png").read_bytes().startswith(b"\x89PNG")
    notes = load_adjustments(PlatformKeys(calibration="plain.toml"), tmp_path)[2]
    assert notes[0].text == 'plain.toml: R/V "Ω", C:\\new tab'


def test_a_gain_typed_into_the_sounder_afterwards_is_not_counted_twice(plain, tmp_path, no_picture):
    calibrated(plain, out=tmp_path / "c.toml")
    later = retyped(plain, tmp_path / "later.raw", 224, 26.75)
    assert median_ts_db(later, None) == pytest.approx(SPHERE, abs=0.1)
    assert median_ts_db(later, tmp_path / "c.toml") == pytest.approx(SPHERE, abs=0.1)


def test_a_wrong_beam_and_a_wrong_sa_correction_are_found(tmp_path):
    path = sphere_run(tmp_path / "s", spiral(reach_deg=4.6), true_width_deg=8.0)
    retyped(path, path, 160, 0.4, -0.3)
    (sa_db,) = struct.unpack_from("<f", path.read_bytes(), path.read_bytes().index(b"GPT") + 252)
    row, notes = calibrated(retyped(path, path, 252, sa_db + 0.4))
    assert [row.width_alongship_deg, row.width_athwartship_deg] == pytest.approx([8, 8], abs=0.15)
    shifts = [row.shift_alongship_deg, row.shift_athwartship_deg]
    assert shifts == pytest.approx([-0.4, 0.3], abs=0.03)
    assert [row.ts_offset_db, row.sv_offset_db] == pytest.approx([-1.5, -0.7], abs=0.1)
    assert row.new_sa_correction_db == pytest.approx(sa_db, abs=0.03)
    assert "the file says 7.0° by 7.0°" in notes


@pytest.mark.parametrize("seed", range(2))
def test_the_sphere_is_found_among_fish_a_knot_and_a_weight(tmp_path, seed):
    steady = {11.0: -52, 12.0: SPHERE, 14.5: -36}
    row, notes = calibrated(sphere_run(tmp_path / "s", steady=steady, fish=60, seed=seed))
    assert recovered(row)
    assert row.range_m == pytest.approx(12, abs=0.05)
    assert "at 14.5 m" in notes


def test_the_widths_error_covers_what_noise_does_to_them(tmp_path):
    rows = [calibrated(sphere_run(tmp_path / f"s{n}", noise_db=-115, seed=n))[0] for n in range(4)]
    misses = [(row.width_alongship_deg - 7) / row.width_se_deg for row in rows]
    assert 0.2 < np.sqrt(np.mean(np.square(misses))) < 3


def test_a_weight_that_could_be_the_sphere_needs_the_users_word(tmp_path):
    path = sphere_run(tmp_path / "s", steady={12.0: SPHERE, 14.5: SPHERE - 1.5})
    with pytest.raises(EchodropError, match="several steady echoes.*--range-m"):
        calibrated(path)
    assert recovered(calibrated(path, range_m=(11, 13))[0])


def test_files_are_pooled_and_a_copy_or_another_pulse_is_left_out(plain, tmp_path):
    lowered = sphere_run(tmp_path / "b", spiral(60, 0.8), steady={15.0: SPHERE}, start_s=900)
    other = sphere_run(tmp_path / "c", spiral(40), pulse_length_s=512e-6, start_s=1800)
    row, notes = calibrated([plain, shutil.copy(plain, tmp_path), lowered, other])
    assert recovered(row)
    assert row.echoes == calibrated(plain)[0].echoes + 60
    assert "not those of 0.512 ms" in notes


def test_a_sphere_kept_to_one_side_gives_offsets_but_no_beam(tmp_path):
    row, notes = calibrated(sphere_run(tmp_path / "s", np.abs(spiral(120))))
    assert recovered(row)
    assert np.isnan(row.width_alongship_deg)
    assert "beam is not fitted" in notes


def test_a_single_beam_serves_only_with_the_sphere_held_on_its_axis(tmp_path):
    held = sphere_run(tmp_path / "held", spiral(60, 0.3), split_beam=False)
    with pytest.raises(EchodropError, match="single beam.*--on-axis"):
        calibrated(held)
    row, notes = calibrated(held, on_axis=True)
    assert recovered(row)
    assert "taken to have been on the axis" in notes
    with pytest.raises(EchodropError, match="not held on the axis"):
        calibrated(sphere_run(tmp_path / "swung", spiral(90, 2.5), split_beam=False), on_axis=True)


def test_a_cast_gives_the_water_down_to_the_sphere_only(plain, tmp_path):
    (tmp_path / "c.csv").write_text("depth_m,temp,sal\n1,10,33.5\n14,10,33.5\n16,2,35\n60,2,35\n")
    row, notes = calibrated(plain, temperature_c=None, salinity=None, ctd=tmp_path / "c.csv")
    assert recovered(row)
    assert "c.csv from 1 to 13 m: 10.0 °C" in notes


def test_doubts_are_stated_and_reach_the_survey(tmp_path, no_picture):
    near = sphere_run(tmp_path / "a", spiral(60, 0.3), steady={4.0: -42.2}, frequencies_khz=(38.0,))
    assert "too near" in calibrated(near)[1]
    first = sphere_run(tmp_path / "b", spiral(60, 0.5), gain_error_db=3)
    second = sphere_run(tmp_path / "c", spiral(60, 0.5), gain_error_db=3.6, start_s=60)
    calibrated([first, second], out=tmp_path)
    notes = load_adjustments(PlatformKeys(calibration="b.toml"), tmp_path)[2]
    warned = "\n".join(note.text for note in notes if note.kind == "warning")
    assert "3.3 dB is large" in warned and "changes by 0.6 dB" in warned
    resonant = sphere_run(tmp_path / "d", spiral(40, 0.3), frequencies_khz=(208.0,))
    assert "has a resonance" in calibrated(resonant, range_m=(11, 13))[1]


def test_the_wrong_sphere_is_refused_or_warned_of(plain):
    with pytest.raises(EchodropError, match=r"no sphere was found.*-37\.\d dB at 12.0 m.*--sphere"):
        calibrated(plain, sphere="Cu13.7")
    assert "Check that the sphere is the one named" in calibrated(plain, sphere="Cu63")[1]


def test_a_channel_without_the_sphere_is_a_gap(tmp_path):
    ts_db = {38.0: -90, 200.0: SPHERE}
    path, _ = simulate_sphere(tmp_path / "s", ts_db, Sounder(format="ek60"), pings=94)
    table = echodrop.calibrate(path, **WATER)
    assert table["frequency_khz"].tolist() == [200]
    assert 'SIM38" is not calibrated: no sphere was found' in table.attrs["notes"][-1]
    assert table.attrs["notes"][-1].startswith("gap")


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"steady": {}, "fish": 120}, "no sphere was found|too few echoes"),
        ({"steady": {12.0: -30}}, r"no sphere was found.*-28\.\d dB at 12.0 m"),
        ({"angles_deg": spiral(20, 1)}, "too few echoes.*30 are needed"),
        ({"angles_deg": spiral(60, 0.2) + [2.6, 0]}, "too few echoes near the axis"),
    ],
)
def test_refusals_write_nothing(tmp_path, run, message):
    with pytest.raises(EchodropError, match=message):
        calibrated(sphere_run(tmp_path / "s", **run), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"salinity": None}, "--temperature-c and --salinity"),
        ({"ctd": "cast.csv"}, "or else a --ctd"),
        ({"temperature_c": 50}, "temperature_c"),
        ({"range_m": (14, 10)}, "least range"),
        ({"frequency_khz": 38}, "They have 200 kHz"),
        ({"out": "a.ecs"}, "TOML file"),
    ],
)
def test_bad_settings(plain, options, message):
    with pytest.raises(EchodropError, match=message):
        calibrated(plain, **options)


@pytest.mark.parametrize("name", ["ek60/RedSlip-D20160915-T120914.raw", "dt4/sample.dt4"])
def test_real_fish_and_seabed_do_not_pass_for_a_sphere(real, name):
    with pytest.raises(EchodropError, match="no sphere was found|too few echoes"):
        calibrated(real / "sounders" / name, on_axis=True)
