"""Notes that many files share."""

from echodrop.errors import Note
from echodrop.survey.repeats import said_once


def warnings(**texts):
    return {f"{n}.dt4": [Note("warning", text) for text in own] for n, own in texts.items()}


def test_a_drifting_clock_is_said_once_with_its_span():
    said = said_once(warnings(**{f"f{n}": [f"The clock is {n} min ahead."] for n in (9, 17, 3)}))
    assert [note.text.split(".")[0] for note in said] == ["The clock is 3 to 17 min ahead"]


def test_channels_stay_apart():
    notes = warnings(a=["38 kHz has -80 dB."], b=["201 kHz has -70 dB."], c=["38 kHz has -80 dB."])
    assert said_once(notes) == [*notes["a.dt4"], *notes["b.dt4"]]


def test_a_few_files_keep_their_places_and_many_are_listed():
    notes = warnings(**{f"f{n}": [f"f{n}.dt4 is cut at byte {n},000."] for n in range(1, 6)})
    assert len(said_once(dict(list(notes.items())[:3]))) == 3
    (note,) = said_once(notes)
    assert "byte 1,000" in note.text and all(name in note.text for name in notes)


def test_no_gap_is_merged():
    notes = {f"f{n}": [Note("gap", f"f{n} is damaged at byte {n}.")] for n in range(9)}
    assert len(said_once(notes)) == 9
