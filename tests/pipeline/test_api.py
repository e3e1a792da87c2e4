import json
import subprocess
import sys
import zipfile
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toys import Level, OddOneOut, farm, levels

import windfdi
from windfdi import Model, Recording, Track, WindfdiError
from windfdi.io._trees import copy_tree


def test_every_public_name_loads():
    assert all(getattr(windfdi, name).__name__ == name for name in windfdi.__all__)


def test_times_are_dates_where_the_data_has_timestamps():
    diagnosis = windfdi.diagnose(farm(start=1_700_000_000.0, step=600.0), methods=Level)
    (finding,) = diagnosis.findings
    assert (finding.turbine, finding.detected) == ("B", datetime(2023, 11, 15, 14, 53, 20, tzinfo=UTC))
    assert diagnosis.to_dict()["findings"][0]["end"] == "2023-11-16T07:33:20+00:00"
    assert diagnosis.to_frame()["detected"].to_list() == [finding.detected]


def test_data_that_was_not_checked_gets_no_clean_bill():
    empty = Recording(Track(np.arange(50), {"level": np.full(50, np.nan)}))
    with pytest.raises(WindfdiError, match="nothing in it could be checked"):
        windfdi.diagnose(empty, methods=Level)
    with pytest.raises(WindfdiError, match="level needs level"):
        windfdi.diagnose(Recording(Track(np.arange(50), {"other": np.zeros(50)})), methods=Level)


def test_a_farm_method_carries_on_past_a_silent_turbine():
    recording = farm(("A", "B", "C", "D"))
    recording = recording.with_tracks(recording.tracks | {"D": recording.tracks["D"].rows(0, 50)})
    assert [(f.turbine, f.detected, f.end) for f in windfdi.diagnose(recording, methods=OddOneOut).findings] == [
        ("B", 100, 200)
    ]


def test_a_model_keeps_its_settings_and_notes_a_new_turbine(tmp_path):
    windfdi.fit(Recording({"A": levels(base=50), "B": levels(base=-50)}), methods=Level(limit=40)).save(tmp_path / "m")
    data = Recording({"A": levels(base=50, raised=(9, 99)), "B": levels(base=0), "C": levels()})
    diagnosis = windfdi.diagnose(data, tmp_path / "m", methods=Level)
    assert [finding.turbine for finding in diagnosis.findings] == ["B"]
    assert any(note.startswith("Not in the model") and ": C." in note for note in diagnosis.notes)


def test_a_model_file_does_not_choose_code_to_run():
    model = windfdi.fit(farm(), methods=Level)
    with pytest.raises(WindfdiError, match="your own method 'level'"):
        windfdi.diagnose(farm(), model)


def test_refitting_one_turbine_accepts_its_change_and_no_other():
    model = windfdi.fit(Recording({"A": levels(), "B": levels()}), methods=Level)
    changed = Recording({"A": levels(raised=(200, 400)), "B": levels(raised=(200, 400))})
    newer = windfdi.refit(model, changed, turbines="A", since=200, methods=Level)

    def blamed(model):
        return [finding.turbine for finding in windfdi.diagnose(changed, model, methods=Level).findings]

    assert (blamed(model), blamed(newer)) == (["A", "B"], ["B"])
    with pytest.raises(WindfdiError, match="no turbine 'Z'"):
        windfdi.refit(model, changed, turbines=["Z"], methods=Level)


def test_too_little_data_is_an_error_only_if_nothing_was_learned():
    with pytest.raises(windfdi.NotEnoughDataError, match="too little data to fit level: it needs 20 rows"):
        windfdi.fit(Recording(levels(10)), methods=Level)
    model = windfdi.fit(Recording({"A": levels(10), "B": levels()}), methods=Level)
    assert model.notes == ("level on A: Not fitted: it needs 20 rows.",)


def test_damaged_and_newer_models_get_a_clear_message(tmp_path):
    path = tmp_path / "farm.wfdi"
    windfdi.fit(farm(), methods=Level).save(path)
    whole = path.read_bytes()
    for damaged in (b"", whole[:200], whole.replace(b"mean", b"meal")):
        path.write_bytes(damaged)
        with pytest.raises(WindfdiError, match=r"farm\.wfdi: .*damaged"):
            Model.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", json.dumps({"format": "windfdi model", "version": 99}))
    with pytest.raises(WindfdiError, match="newer release"):
        Model.load(path)


keys = st.sampled_from(["$array", "$float", "$dict"]) | st.text(max_size=3)
leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)


@given(st.recursive(leaves, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2)))
def test_any_tree_comes_back_from_its_stored_form(tree):
    assert repr(copy_tree(tree)) == repr(tree)


def test_record_arrays_come_back_with_their_padding():
    records = np.zeros((2, 3), np.dtype([("flag", "?"), ("ring", "f8", (4,))], align=True))
    records["ring"] = np.arange(24).reshape(2, 3, 4)
    back = copy_tree({"records": records})["records"]
    assert back.dtype == records.dtype and np.array_equal(back, records) and back.flags.writeable


def test_the_public_subpackages_need_no_import_of_their_own():
    code = "import windfdi; print(windfdi.optimise.minimise.__name__, dir(windfdi.decisions))"
    shown = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert shown == "minimise ['AdaptiveThreshold', 'ConstantThreshold', 'Decision', 'GlrTest']\n"


def test_a_mistyped_setting_is_not_blamed_on_the_data():
    with pytest.raises(windfdi.WindfdiError, match=r"^There is no method named 'flet'. Did you mean 'fleet'"):
        windfdi.diagnose(farm(), methods="flet")
