"""`echodrop camera`: counts, lengths, calibrate, frames and length-weight."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer import Argument, Option

from echodrop.cli.terminal import progress_bar, show, show_notes, show_rows, show_table

_MOST_ROWS = 12

_Camera = Literal["forward", "down"]
_Medium = Literal["water", "air"]
_Unit = Literal["mm", "cm", "m"]
_Source = Annotated[
    Path, Argument(help="An EventMeasure, SEBASTES, VIAME or spreadsheet file, or their folder.")
]
_Drops = Annotated[Path | None, Option(help="The drops table, to check the drops against.")]
_Synonyms = Annotated[Path | None, Option(help="A table of name, species and group.")]
_Score = Annotated[float, Option(help="The least class score of a VIAME track.")]
_Period = Annotated[
    list[str] | None, Option(help="An EventMeasure period to use; may be repeated.")
]
_Split = Annotated[bool, Option("--split-periods", help="Make each period a drop of its own.")]
_Offset = Annotated[int, Option(help="The right video's frame number less the left's.")]


def counts(
    source: _Source,
    camera: Annotated[_Camera, Option(help="The camera that was annotated.")],
    out: Annotated[Path, Option(help="The table to write.")] = Path("counts.csv"),
    metric: Annotated[
        Literal["maxn", "mean", "sum"] | None,
        Option(help="mean and sum need --frames.  [default: maxn]"),
    ] = None,
    frames: Annotated[Path | None, Option(help="The frames read: drop, frame, video.")] = None,
    drops: _Drops = None,
    synonyms: _Synonyms = None,
    unidentified: Annotated[
        Literal["apart", "share"], Option(help="Keep unidentified fish apart, or share them out.")
    ] = "apart",
    score_threshold: _Score = 0.5,
    period: _Period = None,
    split_periods: _Split = False,
) -> None:
    """Count each species on each drop, from annotations.

    Example: echodrop camera counts exports --camera forward --out counts.csv
    """
    from echodrop.api.camera import camera_counts

    table = camera_counts(
        source,
        camera=camera,
        metric=metric,
        frames=frames,
        drops=drops,
        synonyms=synonyms,
        unidentified=unidentified,
        score_threshold=score_threshold,
        period=period or (),
        split_periods=split_periods,
        out=out,
    )
    seen = table[table["count"] > 0].groupby("species")["count"].agg(["size", "sum"])
    metrics = " and ".join(table["metric"].unique())
    _show_top(seen.sort_values("sum", ascending=False), ["species", "drops", f"total {metrics}"])
    show_notes(table)
    show(f"Wrote {out}: {table['drop'].nunique():,} drops, {len(seen):,} species.")


def lengths(
    source: _Source,
    out: Annotated[Path, Option(help="The table to write.")] = Path("lengths.csv"),
    retriangulate: Annotated[
        bool, Option("--retriangulate", help="Measure again from the clicked pixels.")
    ] = False,
    calibration: Annotated[
        Path | None, Option(help="A file from `camera calibrate`, to measure with.")
    ] = None,
    length_unit: Annotated[_Unit | None, Option(help="If the source does not state one.")] = None,
    drops: _Drops = None,
    synonyms: _Synonyms = None,
    score_threshold: _Score = 0.5,
    period: _Period = None,
    split_periods: _Split = False,
    max_range_m: Annotated[float, Option(help="Reject lengths taken farther away.")] = 8.0,
    max_ray_error_mm: Annotated[float, Option(help="Reject a greater ray error (RMS).")] = 20.0,
    max_precision_percent: Annotated[float, Option(help="Reject a poorer precision.")] = 10.0,
    max_length_cm: Annotated[float, Option(help="Reject longer fish.")] = 300.0,
) -> None:
    """Write one row for each measured fish, from annotations.

    Example: echodrop camera lengths exports --retriangulate --out lengths.csv
    """
    from echodrop.api.camera import camera_lengths

    table = camera_lengths(
        source,
        retriangulate=retriangulate,
        calibration=calibration,
        length_unit=length_unit,
        drops=drops,
        synonyms=synonyms,
        score_threshold=score_threshold,
        period=period or (),
        split_periods=split_periods,
        max_range_m=max_range_m,
        max_ray_error_mm=max_ray_error_mm,
        max_precision_percent=max_precision_percent,
        max_length_cm=max_length_cm,
        out=out,
    )
    sizes = table.groupby("species")["length_cm"].agg(["size", "mean", "min", "max"])
    headers = ["species", "fish", "mean cm", "least", "greatest"]
    _show_top(sizes.sort_values("size", ascending=False), headers)
    if rejected := table.attrs["rejected"]:
        names = ["drop", "species", "reason", "length_cm", "row"]
        rows = [[row[name] for name in names] for row in rejected[:5]]
        show_rows(names, rows, title="Rejected (all are in the _rejected.csv file)", left=3)
    show_notes(table)
    show(f"Wrote {out}: {len(table):,} fish on {table['drop'].nunique():,} drops.")


def calibrate(
    sources: Annotated[
        list[Path],
        Argument(help="Checkerboard images, folders or videos (left first), or a file to import."),
    ],
    out: Annotated[Path, Option(help="The calibration file to write.")] = Path("camera.toml"),
    board: Annotated[str | None, Option(help="The board's inner corners, as in 9x6.")] = None,
    square_mm: Annotated[float | None, Option(help="The side of one square.")] = None,
    offset_frames: _Offset = 0,
    unit: Annotated[_Unit | None, Option(help="Of an npz, YAML or Caltech file.")] = None,
    medium: Annotated[_Medium, Option(help="Where the calibration was made.")] = "water",
    drop: Annotated[str | None, Option(help="One drop of an EventMeasure Camera table.")] = None,
) -> None:
    """Calibrate a camera or a pair from a checkerboard, or import a calibration.

    Example: echodrop camera calibrate pool --board 9x6 --square-mm 30 --out calibration/pair.toml
    """
    from echodrop.api.camera import camera_calibrate

    with progress_bar() as progress:
        table = camera_calibrate(
            sources,
            board=board,
            square_mm=square_mm,
            offset_frames=offset_frames,
            unit=unit,
            medium=medium,
            drop=drop,
            out=out,
            progress=progress,
        )
    names = ["drop", "camera", "fx_px", "fov_across_deg", "fov_along_deg", "baseline_mm"]
    show_table(table[names].head(_MOST_ROWS), left=2)
    first = table.iloc[0]
    if "rms_px" in first:
        kind = "Stereo RMS" if len(table) == 2 else "RMS"
        show(f"{kind} {first['rms_px']:.3f} px over {first['views']:.0f} views.")
        show(f"Held-out views: RMS {first['held_out_rms_px']:.3f} px.")
    if "span_mm" in first:
        show(
            f"Held-out {first['span_mm']:g} mm spans: mean error "
            f"{first['held_out_mean_error_mm']:.2f} mm, largest "
            f"{first['held_out_largest_error_mm']:.2f} mm."
        )
    show_notes(table)
    show(f"Wrote {out}: {len(table):,} camera{'s' if len(table) > 1 else ''}.")


def frames(
    video: Annotated[Path, Argument(help="The video; of a pair, the left one.")],
    right: Annotated[Path | None, Argument(help="The right video of a pair.")] = None,
    out: Annotated[
        Path | None, Option(help="The folder to write.  [default: VIDEO_frames]")
    ] = None,
    start: Annotated[str | None, Option(help="On the bottom from: seconds or m:ss.")] = None,
    end: Annotated[str | None, Option(help="On the bottom until: seconds or m:ss.")] = None,
    count: Annotated[int | None, Option(help="The number of frames.  [default: 20]")] = None,
    every_s: Annotated[float | None, Option(help="Seconds between frames, not a count.")] = None,
    random: Annotated[bool, Option("--random", help="Draw the frames at random.")] = False,
    seed: Annotated[int | None, Option(help="Of the random draw.  [default: 0]")] = None,
    offset_frames: _Offset = 0,
    drop: Annotated[str | None, Option(help="The drop's name, if not the video's.")] = None,
    camera: Annotated[_Camera | None, Option(help="For the table's camera column.")] = None,
    height_m: Annotated[float | None, Option(help="The down camera's, to draw a scale.")] = None,
    fov_deg: Annotated[
        tuple[float, float] | None, Option(help="Its full field of view: across, then along.")
    ] = None,
    calibration: Annotated[Path | None, Option(help="Its calibration, not --fov-deg.")] = None,
    medium: Annotated[_Medium | None, Option(help="Of --fov-deg.  [default: water]")] = None,
    port: Annotated[Literal["flat", "dome"] | None, Option(help="For a field in air.")] = None,
    tilt_deg: Annotated[float, Option(help="Its tilt from straight down.")] = 0.0,
    roll_deg: Annotated[float, Option(help="Its sideways lean.")] = 0.0,
    visibility_m: Annotated[float | None, Option(help="The range that it can read.")] = None,
) -> None:
    """Take a sample of frames from a video, with a contact sheet and a table to fill in.

    Example: echodrop camera frames D12.mp4 --start 1:10 --end 3:10 --height-m 2 --fov-deg 60 45
    """
    from echodrop.api.camera import camera_frames

    out = out or Path(f"{video.stem}_frames")
    with progress_bar() as progress:
        table = camera_frames(
            video,
            right,
            start=start,
            end=end,
            count=count,
            every_s=every_s,
            random=random,
            seed=seed,
            offset_frames=offset_frames,
            drop=drop,
            camera=camera,
            height_m=height_m,
            fov_deg=fov_deg,
            calibration=calibration,
            medium=medium,
            port=port,
            tilt_deg=tilt_deg,
            roll_deg=roll_deg,
            visibility_m=visibility_m,
            out=out,
            progress=progress,
        )
    show_notes(table)
    show(f"Wrote {len(table)} frames and contact_sheet.png to {out}.")
    show("In frame_counts.csv, give each species seen a row, and an empty frame a count of 0.")


def length_weight(
    fish: Annotated[Path, Argument(help="A table of species, length_cm and weight_kg.")],
    out: Annotated[Path, Option(help="The table to write.")] = Path("length_weight.csv"),
    synonyms: _Synonyms = None,
) -> None:
    """Fit kg = a * cm^b to fish that were measured and weighed, and draw it.

    Example: echodrop camera length-weight fish.csv --out length_weight.csv
    """
    from echodrop.api.camera import camera_length_weight

    table = camera_length_weight(fish, synonyms=synonyms, out=out)
    show_table(table[["species", "a", "a_se", "b", "b_se", "n"]])
    show_notes(table)
    show(f"Wrote {out}, and its picture beside it.")


def _show_top(by_species: Any, headers: list[str]) -> None:
    if len(by_species):
        more = len(by_species) > _MOST_ROWS
        title = f"The first {_MOST_ROWS} of {len(by_species):,} species" if more else ""
        show_rows(headers, by_species.head(_MOST_ROWS).itertuples(), title=title)


def register(app: typer.Typer) -> None:
    """Add the `camera` commands."""
    group = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        help="Counts, lengths, calibrations and frames from the cameras.\n\n"
        "Example: echodrop camera counts exports --camera forward --out counts.csv",
    )
    for command in (counts, lengths, calibrate, frames, length_weight):
        group.command()(command)
    app.add_typer(group, name="camera")
