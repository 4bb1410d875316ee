"""The picture of a sphere calibration: where the sphere went, the beam's fit, and the run."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from echodrop.report.figures import INK, MUTED, SERIES, styled_figure

_OTHER = "#b4bec4"


def draw_calibration(
    path: Path,
    channels: pd.DataFrame,
    echoes: Sequence[tuple[pd.DataFrame, pd.DataFrame]],
    *,
    title: str,
    note: str,
) -> None:
    """A row of panels for each channel, from its sphere's echoes and all its single echoes."""
    with styled_figure(14, 0.5 + 3.7 * len(channels)) as figure:
        figure.suptitle(f"{title}\n{textwrap.shorten(note, 170)}".strip(), x=0.005, ha="left")
        rows = figure.subfigures(len(channels), 1, squeeze=False)[:, 0]
        for row, channel, (sphere, others) in zip(rows, channels.itertuples(), echoes, strict=True):
            row.suptitle(_heading(channel), x=0.005, ha="left", fontweight="bold")
            beam, fit, level, where = row.subplots(1, 4, width_ratios=[1.15, 1, 1, 1])
            start_ns = others["time_ns"].min()
            sphere = sphere.assign(
                minutes=(sphere["time_ns"] - start_ns) / 60e9,
                level_db=sphere["peak_db"] + sphere["loss_db"],
            )
            _coverage(beam, sphere, channel)
            _fit(fit, sphere, channel)
            _level(level, sphere, channel)
            _ranges(where, sphere, (others["time_ns"] - start_ns) / 60e9, others["range_m"])
        figure.savefig(path, format="png", dpi=110, metadata={"Software": None})


def _heading(channel: Any) -> str:
    return (
        f"{channel.channel}:  TS offset {channel.ts_offset_db:+.2f} ± "
        f"{channel.ts_offset_error_db:.2f} dB,  Sv offset {channel.sv_offset_db:+.2f} ± "
        f"{channel.sv_offset_error_db:.2f} dB"
    )


def _dots(axes: Any, sphere: pd.DataFrame, x: str, y: str) -> None:
    kinds = [
        ("left out", ~sphere["used"], _OTHER),
        ("used", sphere["used"] & ~sphere["central"], SERIES[0]),
        ("gives the offsets", sphere["central"], SERIES[1]),
    ]
    for label, rows, colour in kinds:
        if rows.any():
            axes.plot(sphere[x][rows], sphere[y][rows], ".", ms=3, color=colour, label=label)


def _coverage(axes: Any, sphere: pd.DataFrame, channel: Any) -> None:
    used, fitted = sphere[sphere["used"]], np.isfinite(channel.width_alongship_deg)
    misfit_db = used["level_db"] - channel.measured_ts_db
    dots = axes.scatter(
        *(used["athwartship_deg"], used["alongship_deg"]),
        **{"c": misfit_db, "s": 12, "cmap": "RdBu_r", "vmin": -1, "vmax": 1},
        **{"edgecolors": MUTED, "linewidths": 0.2},
    )
    axes.figure.colorbar(dots, ax=axes, label="Echo less model (dB)", shrink=0.8)
    reach_deg = max(1.15 * used[["athwartship_deg", "alongship_deg"]].abs().max().max(), 4)
    title = "Beam not fitted"
    if fitted:
        turn = np.linspace(0, 2 * np.pi, 181)
        along_deg, across_deg = channel.width_alongship_deg, channel.width_athwartship_deg
        axes.plot(across_deg / 2 * np.cos(turn), along_deg / 2 * np.sin(turn), color=INK, lw=0.8)
        reach_deg = max(reach_deg, 0.55 * along_deg, 0.55 * across_deg)
        title = f"Beam {along_deg:.2f}° by {across_deg:.2f}° ± {channel.width_se_deg:.2f}°"
    span = (-reach_deg, reach_deg)
    axes.set(xlim=span, ylim=span, xlabel="Athwartship (°)", ylabel="Alongship (°)", aspect=1)
    axes.set_title(title)


def _fit(axes: Any, sphere: pd.DataFrame, channel: Any) -> None:
    _dots(axes, sphere, "loss_db", "peak_db")
    loss_db = np.array([0, max(sphere["loss_db"].max(), 1)])
    axes.plot(loss_db, channel.measured_ts_db - loss_db, color=INK, lw=0.8, label="model")
    axes.set(xlabel="Model's loss off the axis (dB)", ylabel="Uncompensated TS (dB)")
    axes.set_title(f"Scatter {channel.rms_db:.2f} dB, {channel.echoes:,} echoes")
    axes.legend(loc="upper right", fontsize=8, markerscale=2)


def _level(axes: Any, sphere: pd.DataFrame, channel: Any) -> None:
    _dots(axes, sphere, "minutes", "level_db")
    theory = axes.axhline(channel.sphere_ts_db, color=SERIES[2], lw=1.5)
    low_db, high_db = sorted([channel.sphere_ts_db, channel.measured_ts_db])
    margin_db = max(1.2, 4 * channel.rms_db)
    axes.set(xlabel="Minutes", ylabel="Compensated TS (dB)")
    axes.set_ylim(low_db - margin_db, high_db + margin_db)
    axes.set_title(f"Measured {channel.measured_ts_db:.2f} dB")
    axes.legend([theory], [f"theory, {channel.sphere_ts_db:.2f} dB"], loc="lower right", fontsize=8)


def _ranges(axes: Any, sphere: pd.DataFrame, minutes: pd.Series, range_m: pd.Series) -> None:
    axes.plot(minutes, range_m, ".", ms=2, color=_OTHER, label="other echoes")
    axes.plot(sphere["minutes"], sphere["range_m"], ".", ms=2, color=SERIES[0], label="sphere")
    axes.set(xlabel="Minutes", ylabel="Range (m)", ylim=(1.5 * sphere["range_m"].max() + 3, 0))
    axes.set_title("All single echoes")
    axes.legend(loc="upper right", fontsize=8, markerscale=4)
