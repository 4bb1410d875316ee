"""Compiled loops of the forward model: point targets and seabed facets through the beam.

A pose is a row of: along and across position [m], pitch and roll [rad], and how much each of
those turns while sound goes to 1 m and back. A field is (3, ping, sample): the whole aperture's
signal, then the signals whose phase against it gives the alongship and athwartship angle.
"""

import math

import numpy as np
from numba import njit

Array = np.ndarray


@njit(cache=True, inline="always", fastmath=True)
def _look_up(pattern: Array, sine_squared: float) -> float:
    place = min(sine_squared, 0.9999) * (len(pattern) - 1)
    index = int(place)
    return pattern[index] + (place - index) * (pattern[index + 1] - pattern[index])


@njit(cache=True, inline="always", fastmath=True)
def _see(
    x: float, y: float, z: float, range_m: float, turn: tuple, pattern: Array
) -> tuple[float, float, float]:
    """Two-way amplitude towards a point, and the sines of its angles when the echo returns."""
    cos_pitch, sin_pitch, cos_roll, sin_roll, pitching, rolling = turn
    down = x * sin_pitch + z * cos_pitch
    ahead = (x * cos_pitch - z * sin_pitch) / range_m
    aside = (y * cos_roll + down * sin_roll) / range_m
    sent = _look_up(pattern, ahead * ahead + aside * aside)
    if pitching == 0 and rolling == 0:
        return sent * sent, ahead, aside
    on_axis_m = down * cos_roll - y * sin_roll
    ahead -= pitching * on_axis_m
    aside += rolling * on_axis_m
    return sent * _look_up(pattern, ahead * ahead + aside * aside), ahead, aside


@njit(cache=True, inline="always")
def _turn(pose: Array) -> tuple:
    pitch, roll = pose[2], pose[3]
    return math.cos(pitch), math.sin(pitch), math.cos(roll), math.sin(roll), pose[4], pose[5]


@njit(cache=True, fastmath=True)
def add_targets(
    field: Array,
    poses: Array,
    spans: Array,
    targets: Array,
    aspects: Array,
    draws: Array,
    phasors: Array,
    beam: tuple,
) -> None:
    """Add each target's echo, with its own phase.

    `targets` has rows of x, y, z and amplitude; `spans` the first and last that each ping can
    reach. `aspects` is a pool of complex factors, which each ping enters at its own `draws`.
    """
    pattern, widest_sine, pulse, first_m, step_m, absorption_db_m = beam
    samples, reach = field.shape[2], pulse.shape[1] // 2
    half = len(phasors) // 2
    for ping in range(len(poses)):
        turn = _turn(poses[ping])
        for target in range(spans[ping, 0], spans[ping, 1]):
            x, y = targets[target, 0] - poses[ping, 0], targets[target, 1] - poses[ping, 1]
            z = targets[target, 2]
            range_m = math.sqrt(x * x + y * y + z * z)
            gain, ahead, aside = _see(x, y, z, range_m, turn, pattern)
            if ahead * ahead + aside * aside > widest_sine * widest_sine:
                continue
            place = (range_m - first_m) / step_m
            peak = int(place)
            shape = pulse[int((place - peak) * len(pulse))]
            gain *= math.exp(-0.2302585 * absorption_db_m * range_m) / (range_m * range_m)
            echo = aspects[(draws[ping] + target) % len(aspects)] * (gain * targets[target, 3])
            whole = np.complex64(echo)
            along = whole * phasors[int(ahead * half + half + 0.5)]
            athwart = whole * phasors[int(aside * half + half + 0.5)]
            for sample in range(max(peak - reach, 0), min(peak + reach + 1, samples)):
                height = shape[sample - peak + reach]
                field[0, ping, sample] += whole * height
                field[1, ping, sample] += along * height
                field[2, ping, sample] += athwart * height


@njit(cache=True, inline="always", fastmath=True)
def _deposit(
    steps: Array, centre: float, width: float, energy: float, along: complex, athwart: complex
) -> None:
    """Spread energy evenly over a span of samples, as changes from one sample to the next."""
    height = energy / width
    for edge in (centre - width / 2 + 0.5, centre + width / 2 + 0.5):
        index = int(edge)
        if 0 <= index < len(steps) - 1:
            late = height * (edge - index)
            for row, part in ((index, height - late), (index + 1, late)):
                steps[row, 0] += part
                steps[row, 1] += part * along
                steps[row, 2] += part * athwart
        elif index < 0:
            return
        height = -height


@njit(cache=True, fastmath=True)
def _facets(
    steps: Array,
    pose: Array,
    seabed: tuple,
    fan: Array,
    bottoms: Array,
    phasors: Array,
    beam: tuple,
) -> None:
    """Sum the cross-sections of the seabed's facets, as the beam weights them, by range."""
    pattern, _, _, first_m, step_m, _ = beam
    start_m, spacing_m, profile, pinnacles, pinnacle_width_m, tilt, sand = seabed
    turn, half = _turn(pose), len(phasors) // 2
    last_m = first_m + step_m * len(steps)
    under = int((pose[0] - start_m) / spacing_m)
    depth_m = profile[under] - pinnacles[under]
    edges_y = np.empty(len(fan))
    fading = np.empty(len(fan))
    for j in range(len(fan)):
        edges_y[j] = depth_m * math.tan(min(max(fan[j] - pose[3], -1.3), 1.3))
        if j:
            fading[j] = math.exp(-0.125 * ((edges_y[j] + edges_y[j - 1]) / pinnacle_width_m) ** 2)
    for i in range(1, len(fan)):
        aft = depth_m * math.tan(min(max(fan[i - 1] + pose[2], -1.3), 1.3))
        fore = depth_m * math.tan(min(max(fan[i] + pose[2], -1.3), 1.3))
        x, size_x = (aft + fore) / 2, fore - aft
        place = min(max((pose[0] + x - start_m) / spacing_m, 0.0), len(profile) - 2.0)
        k = int(place)
        fall, climb = profile[k + 1] - profile[k], pinnacles[k + 1] - pinnacles[k]
        level, raised = profile[k] + (place - k) * fall, pinnacles[k] + (place - k) * climb
        diffuse, specular, roughness, second = bottoms[1 if sand[k] else 0]
        for j in range(1, len(fan)):
            y, size_y = (edges_y[j] + edges_y[j - 1]) / 2, edges_y[j] - edges_y[j - 1]
            z = level + tilt * y - raised * fading[j]
            range_m = math.sqrt(x * x + y * y + z * z)
            if z < 1 or range_m > last_m + size_x + size_y:
                continue
            slope_x = (fall - climb * fading[j]) / spacing_m
            slope_y = tilt + raised * fading[j] * y / pinnacle_width_m**2
            stretch = math.sqrt(1 + slope_x * slope_x + slope_y * slope_y)
            facing = (z - slope_x * x - slope_y * y) / (range_m * stretch)
            if facing < 0.01:
                continue
            strength = diffuse * facing * facing
            off_specular = (1 / (facing * facing) - 1) / (2 * roughness * roughness)
            if off_specular < 12:
                strength += specular * math.exp(-off_specular)
            gain, ahead, aside = _see(x, y, z, range_m, turn, pattern)
            energy = strength * size_x * size_y * stretch * gain * gain
            extent_x, extent_y = (x + z * slope_x) * size_x, (y + z * slope_y) * size_y
            width = max(math.sqrt(extent_x**2 + extent_y**2) / (range_m * step_m), 1.0)
            along = phasors[int(min(max(ahead, -1.0), 1.0) * half + half + 0.5)]
            athwart = phasors[int(min(max(aside, -1.0), 1.0) * half + half + 0.5)]
            for bounces in range(1, 3 if 2 * range_m < last_m else 2):
                centre = (bounces * range_m - first_m) / step_m
                _deposit(steps, centre, bounces * width, energy, along, athwart)
                energy *= 4 * second  # by way of the surface, four times the area is lit


@njit(cache=True, fastmath=True)
def add_seabed(
    field: Array,
    poses: Array,
    seabed: tuple,
    fan: Array,
    bottoms: Array,
    speckle: Array,
    draws: Array,
    loss: Array,
    phasors: Array,
    beam: tuple,
) -> None:
    """Add the seabed's echo: Gaussian speckle with the facets' mean power and mean phases."""
    pulse_power = beam[2][0] ** 2
    samples, reach = field.shape[2], len(pulse_power) // 2
    steps = np.zeros((samples + 2 * reach, 3), np.complex128)
    for ping in range(len(poses)):
        steps[:] = 0
        _facets(steps, poses[ping], seabed, fan, bottoms, phasors, beam)
        first = reach
        while first < samples + reach and steps[first, 0] == 0:
            first += 1
        for row in range(first + 1, len(steps)):
            for part in range(3):
                steps[row, part] += steps[row - 1, part]
        for sample in range(max(first - reach, reach), samples):
            power, along, athwart = 0.0, 0j, 0j
            for tap in range(len(pulse_power)):
                row = sample - tap + reach
                power += pulse_power[tap] * steps[row, 0].real
                along += pulse_power[tap] * steps[row, 1]
                athwart += pulse_power[tap] * steps[row, 2]
            if power <= 0:
                continue
            amplitude = math.sqrt(power) * loss[sample]
            common = speckle[draws[ping, 0] + sample]
            field[0, ping, sample] += amplitude * common
            for part, summed in ((1, along), (2, athwart)):
                coherence = summed * (1 / power)
                apart = math.sqrt(max(1 - coherence.real**2 - coherence.imag**2, 0.0))
                own = speckle[draws[ping, part] + sample]
                field[part, ping, sample] += amplitude * (coherence * common + apart * own)


@njit(cache=True)
def add_gaussian(
    field: Array, pool: Array, draws: Array, levels: Array, profile: Array, spans: Array
) -> None:
    """Add noise of amplitude level * profile over each ping's span. Its phases are unrelated.

    The phase signals get three times its power. The angles then scatter as they do between two
    half apertures, each of which has twice the whole one's noise.
    """
    for ping in range(len(levels)):
        if levels[ping] == 0:
            continue
        for part in range(3):
            level = np.float32(levels[ping] * (1.0 if part == 0 else math.sqrt(3.0)))
            row, noise = field[part, ping], pool[draws[ping, part] :]
            for sample in range(spans[ping, 0], spans[ping, 1]):
                row[sample] += noise[sample] * (level * profile[sample])


@njit(cache=True)
def run_length_encode(words: Array, stored: Array) -> int:
    """Pack a DT4 ping: three to 257 zero samples become one word. Gives the words stored."""
    count, sample = 0, 0
    while sample < len(words):
        run = 0
        while sample + run < len(words) and run < 257 and words[sample + run] == 0:
            run += 1
        stored[count] = 0xFF00 + run - 2 if run >= 3 else words[sample]
        sample += run if run >= 3 else 1
        count += 1
    return count
