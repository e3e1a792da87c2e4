"""Whatever is in a state or a model file, opening it gives a result or our own error."""

import json
import os
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from live import stored_state
from live.streams import watch

import windfdi
from windfdi.io._archive import load_archive
from windfdi.io._trees import check_alike, freeze, thaw

ROUNDS = int(os.environ.get("WINDFDI_FUZZ_ROUNDS", "60"))
ODD_VALUES = [None, True, -1, 2**70, 1e300, "x", [], [[]], {}, {"$float": "nan"}, {"$array": ["<f8", [0], 0]}]


def places(node):
    """Every (container, key) in a JSON tree, though only the first items of a long list."""
    keys = node if isinstance(node, dict) else range(min(len(node), 3)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


def write(path, manifest, arrays=b""):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", manifest)
        archive.writestr("arrays.bin", arrays)


def mutants(good, path, rounds):
    """Writes copies with one value changed or removed, and with true checksums, so that the change gets through."""
    with zipfile.ZipFile(good) as archive:
        text, arrays = archive.read("manifest.json"), archive.read("arrays.bin")
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        manifest = json.loads(text)
        found = list(places(manifest))
        node, key = found[rng.integers(len(found))]
        choice = rng.integers(len(ODD_VALUES) + 1)
        if choice == len(ODD_VALUES):
            del node[key]
        else:
            node[key] = ODD_VALUES[choice]
        manifest["checksum"] = zlib.crc32(json.dumps(manifest.get("content")).encode() + arrays)
        write(path, json.dumps(manifest), arrays)
        yield key, choice


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "farm.wfdi"
    windfdi.fit(stored_state.recording("scada")).save(path)
    return path


@pytest.mark.parametrize("name", stored_state.STREAMS)
def test_a_state_with_any_one_value_changed(name, tmp_path):
    rows, refused = b"".join(stored_state.second_half(name).splitlines(keepends=True)[:400]), 0
    (tmp_path / "good").write_bytes(stored_state.make(name))
    for _ in mutants(tmp_path / "good", tmp_path / "state", ROUNDS):
        try:
            watch([rows], None, tmp_path / "state")
        except windfdi.WindfdiError:
            refused += 1
    assert refused > ROUNDS / 4


def test_a_model_with_any_one_value_changed(model_file, tmp_path):
    recording, refused = stored_state.recording("scada").between(stop=600 * 200), 0
    for _ in mutants(model_file, tmp_path / "model", ROUNDS):
        try:
            windfdi.diagnose(recording, windfdi.Model.load(tmp_path / "model"))
        except windfdi.WindfdiError:
            refused += 1
    assert refused > ROUNDS / 4


def test_a_file_that_was_edited_and_zipped_again_is_refused(model_file, tmp_path):
    with zipfile.ZipFile(model_file) as archive:
        manifest, arrays = archive.read("manifest.json"), archive.read("arrays.bin")
    write(tmp_path / "model", json.dumps(json.loads(manifest), indent=2), arrays)
    assert windfdi.Model.load(tmp_path / "model").turbines == ("A", "B", "C")
    for edited in ((manifest.replace(b'"A"', b'"Z"'), arrays), (manifest, arrays[::-1])):
        write(tmp_path / "model", *edited)
        with pytest.raises(windfdi.WindfdiError, match="damaged"):
            windfdi.Model.load(tmp_path / "model")


def test_the_gaps_in_records_do_not_reach_the_file():
    kind = np.dtype([("flag", "?"), ("inner", np.dtype([("on", "?"), ("size", "f8")], align=True), (2,))], align=True)
    clean, dirty = np.zeros(3, kind), np.full(3 * kind.itemsize, 7, np.uint8).view(kind)
    dirty["flag"], dirty["inner"]["on"], dirty["inner"]["size"] = False, False, 0
    assert dirty.tobytes() != clean.tobytes()
    assert freeze(dirty) == freeze(clean)


_ARRAYS = arrays.arrays(st.sampled_from(["f8", "i4", "?", "U3"]), arrays.array_shapes(min_dims=0, min_side=0))
_LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | _ARRAYS.map(np.transpose)
_KEYS = st.text() | st.sampled_from(["$array", "$float", "$dict"])


@settings(derandomize=True, database=None, deadline=None)
@given(st.recursive(_LEAVES, lambda inner: st.lists(inner) | st.dictionaries(_KEYS, inner), max_leaves=8))
def test_a_tree_is_written_as_the_json_module_would_and_comes_back(tree):
    text, blob = freeze(tree)
    assert json.dumps(json.loads(text), allow_nan=False) == text
    np.testing.assert_equal(thaw(json.loads(text), blob), tree)


def test_flipped_bits_and_cut_ends_never_give_other_content(model_file, tmp_path):
    good, rng = model_file.read_bytes(), np.random.default_rng(0)
    expected = windfdi.Model.load(model_file)._fingerprint()
    for place in [*range(60), *range(len(good) - 150, len(good)), *rng.integers(len(good), size=50)]:
        flipped = good[:place] + bytes([good[place] ^ 1 << rng.integers(8)]) + good[place + 1 :]
        for content in (flipped, good[:place]):
            (tmp_path / "model").write_bytes(content)
            with suppress(windfdi.WindfdiError):
                assert windfdi.Model.load(tmp_path / "model")._fingerprint() == expected


@pytest.mark.parametrize(
    "content",
    [
        '{"$array": ["<f8", [1000000, 1000000], 0]}',
        '{"$array": ["<f8", ["x", 1000000000], 0]}',
        '{"$array": ["|O", [1], 0]}',
        '{"$array": ["|V0", [1000000000], 0]}',
        '{"$array": [[["a", "<f8", [100000000]]], [1], 0]}',
        '{"$array": ["<f8", [1], -8]}',
        json.dumps([{"$array": ["<f8", [8], 0]}] * 2),
        "[" * 100_000 + "]" * 100_000,
        "9" * 100_000,
    ],
    ids=lambda content: content[:40],
)
def test_a_small_file_cannot_ask_for_much_memory(content, tmp_path):
    content = f'{{"x": {content}}}'
    head = f'"format": "windfdi model", "version": 1, "checksum": {zlib.crc32(content.encode() + bytes(64))}'
    write(tmp_path / "model", f'{{{head}, "content": {content}}}', bytes(64))
    tracemalloc.start()
    with pytest.raises(windfdi.WindfdiError, match="damaged"):
        load_archive(tmp_path / "model", "model", 1, "")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize("stored", [np.zeros(2), np.zeros(3, int), np.zeros((3, 1)), [0.0] * 3, None])
def test_a_kernel_never_gets_an_array_of_another_form(stored):
    check_alike({"ring": np.ones(3), "later": np.ones(9)}, {"ring": np.zeros(3), "later": None})
    with pytest.raises(ValueError, match="form"):
        check_alike({"ring": stored}, {"ring": np.zeros(3)})
