"""Simulated tracks with known lines, as the outlines of a sounder that is left on all day."""

from pathlib import Path

import numpy as np
import pandas as pd

from echodrop.survey.outline import ChannelOutline, Outline

START_S = pd.Timestamp("2021-08-10 15:00").timestamp()
DEGREE_M = 111_200


class Helm:
    """A boat that turns at 6 degrees a second, wanders off its heading, and has a noisy GPS."""

    def __init__(self, seed=0, start_s=START_S, latitude=44.5, longitude=-124.2):
        self.rng, self.start_s = np.random.default_rng(seed), start_s
        self.origin, self.heading_deg = (latitude, longitude), 90.0
        self.steps, self.lines, self.stops = [], [], []

    @property
    def now_s(self):
        return self.start_s + len(self.steps)

    def go(self, heading_deg, length_m, speed_m_s=2.0):
        while abs(turn := (heading_deg - self.heading_deg + 180) % 360 - 180) > 1e-6:
            self.heading_deg += np.clip(turn, -6, 6)
            self.steps.append(2.0 * np.exp(1j * np.radians(90 - self.heading_deg)))
        start_s, second = self.now_s, np.arange(round(length_m / speed_m_s))
        wander_deg = 5 * np.sin(second / 15 + self.rng.uniform(0, 6))
        self.steps += list(speed_m_s * np.exp(1j * np.radians(90 - heading_deg + wander_deg)))
        return start_s, self.now_s

    def drift(self, duration_s):
        self.stops.append(self.now_s + duration_s // 2)
        self.steps += [0.1j] * duration_s

    def ladder(self, count):
        """Lines east and west, 250 m apart, with a camera drop after every second one."""
        for number in range(count):
            self.lines.append(self.go(90 + 180 * (number % 2), self.rng.uniform(700, 1100)))
            if number % 2:
                self.drift(int(self.rng.integers(200, 900)))
            self.go(180, 210)
        return self

    def outline(self, name="day.dt4"):
        path_m = np.cumsum(self.steps)[::5]
        path_m = path_m + self.rng.normal(0, 1.5, (len(path_m), 2)) @ [1, 1j]
        latitude = self.origin[0] + path_m.imag / DEGREE_M
        longitude = self.origin[1] + path_m.real / DEGREE_M / np.cos(np.radians(latitude))
        time_s = self.start_s + 1 + 5 * np.arange(len(path_m))
        track = np.column_stack([time_s, latitude, (longitude + 180) % 360 - 180])
        spells = np.array([[self.start_s, self.now_s]])
        channels = [ChannelOutline(f"T{khz}", khz, True, spells) for khz in (38.0, 201.0)]
        return Outline(Path(name), channels, track, 0.0)

    def log(self, shift_h=0.0):
        times = {
            key: pd.to_datetime(own + 3600 * shift_h, unit="s")
            for key, own in zip(("start", "end"), np.transpose(self.lines), strict=True)
        }
        names = [f"T{number + 1}" for number in range(len(self.lines))]
        fixed = {"pass": "1", "region": "North", "habitat": "rock"}
        return pd.DataFrame({"transect": names, **times, **fixed})
