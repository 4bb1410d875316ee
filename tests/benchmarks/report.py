"""The time and size of echograms, and of the report at Oregon's size.

python -m tests.benchmarks.report [--keep report.html]
python -m tests.benchmarks.report --picture docs/images/report.png    # the README's; needs Chromium
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from PIL import Image

import echodrop
from echodrop.report.echogram import draw_echogram
from echodrop.report.survey import write_survey_report
from tests.estimation.surveys import survey
from tests.report.browser import chromium, visit
from tests.report.reports import reef, report_of

SAMPLE = Path(__file__).resolve().parents[2] / "sample_data" / "survey.toml"


def cpu_s(work, repeats):
    """The least of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(path):
    look, overlay = reef()
    for label, compact in (("A file's echogram", False), ("A transect's echogram", True)):

        def draw(compact=compact):
            return draw_echogram([look], overlay, title="reef.raw, 38 kHz", compact=compact)

        print(f"{label}, 2,000 pings: {1000 * cpu_s(draw, 10):.0f} ms, {len(draw()) / 1e3:.0f} kB")
    scenes = [reef(seed=seed) for seed in range(20)]
    images = [draw_echogram([look], overlay, title="", compact=True) for look, overlay in scenes]
    report = report_of(survey(species=10).data, images=images)
    seconds = cpu_s(lambda: write_survey_report(report, path), 1)
    size_mb = path.stat().st_size / 1e6
    print(f"Report, 595 transects, 496 drops, 10 species: {seconds:.1f} s, {size_mb:.1f} MB")


def photograph(folder, target):
    """The top of the sample survey's report."""
    echodrop.run(SAMPLE, out=folder)
    window = {"width": 1200, "height": 760}
    with chromium() as browser, visit(browser, folder / "report.html", viewport=window) as seen:
        seen.page.screenshot(path=folder / "top.png")
    with Image.open(folder / "top.png") as image:
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="save the large report here")
    parser.add_argument("--picture", type=Path, help="only save a picture of the sample's report")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.picture:
            return photograph(Path(scratch), options.picture)
        measure(Path(scratch) / "report.html")
        if options.keep:
            shutil.copy(Path(scratch) / "report.html", options.keep)


if __name__ == "__main__":
    main()
