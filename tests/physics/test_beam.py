import numpy as np
import pytest

from echodrop.physics import beam

WIDTHS = {"width_alongship_deg": 7.1, "width_athwartship_deg": 7.1}


def test_lobe_matches_the_targets_in_echoviews_help():
    found = beam.compensation_db([-4.816, -4.431, -2.954], [1.605, 0.642, 4.302], **WIDTHS)
    np.testing.assert_allclose(found, [11.903, 9.520, 11.909], atol=0.003)


@pytest.mark.parametrize("pattern", ["lobe", "paraboloid"])
def test_half_the_width_loses_6_db_and_far_off_axis_never_looks_near(pattern):
    assert beam.compensation_db(0, 3.55, pattern=pattern, **WIDTHS) == pytest.approx(6.0206)
    far = np.linspace(6, 30, 50)
    assert beam.compensation_db(far, far, pattern=pattern, **WIDTHS).min() > 20


def test_a_pistons_integral_is_its_equivalent_angle_and_its_side_lobe_is_35_db_down():
    degrees = np.linspace(0, 90, 90_001)
    pattern, radians = beam.piston_two_way(degrees, width_deg=7), np.radians(degrees)
    integral_sr = 2 * np.pi * np.trapezoid(pattern * np.sin(radians), radians)
    assert integral_sr == pytest.approx(beam.equivalent_angle_sr(7, 7), rel=0.035)
    assert pattern[[0, 3500]] == pytest.approx([1, 0.25])
    assert 10 * np.log10(pattern[9000:].max()) == pytest.approx(2 * -17.57, abs=0.02)
