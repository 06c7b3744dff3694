import gzip

import pytest

from arkfhe.base.errors import InputError
from arkfhe.synth.asic import liberty
from arkfhe.synth.asic.liberty import parse_cells, read_bytes, write_liberty


def test_units_and_axes_are_normalised(toy_liberty):
    inverter, *_ = parse_cells(toy_liberty().read_bytes(), "toy")
    assert inverter.inputs == {"A": 2} and inverter.name.isidentifier()
    assert inverter.delay(slew=1100, load=1) == pytest.approx(200)
    assert inverter.delay(slew=100, load=21) == pytest.approx(500)


def test_written_cells_read_back(library):
    for before, after in zip(
        library.cells.values(),
        parse_cells(write_liberty(library.cells.values()).encode(), "ours"),
        strict=True,
    ):
        assert (after.name, after.area, after.inputs) == (before.name, before.area, before.inputs)
        assert (after.outputs, after.clock) == (before.outputs, before.clock)
        assert after.delay(30, 2) == pytest.approx(before.delay(30, 2), rel=1e-4)


def test_gzip_is_recognised_by_content(toy_liberty):
    path = toy_liberty()
    text = path.read_bytes()
    path.write_bytes(gzip.compress(text))
    assert read_bytes(path) == text


def test_cells_marked_dont_use_are_left_out(toy_liberty):
    text = toy_liberty().read_bytes().replace(b"area : 9;", b"area : 9; dont_use : true;")
    assert "adder" not in [cell.name for cell in parse_cells(text, "toy")]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: b"", "not a Liberty file"),
        (lambda text: b"module top; endmodule", "not a Liberty file"),
        (lambda text: bytes(range(256)), "not a Liberty file"),
        (lambda text: text[: len(text) // 2], "is truncated"),
        (lambda text: gzip.compress(text)[:-20], "truncated gzip"),
        (lambda text: gzip.compress(text + b" " * 100_000), "more than the limit"),
        (lambda text: text.replace(b"area : 9;", b"area = 9;"), r"line \d+: not a Liberty statement"),
        (lambda text: text.replace(b"area : 9;", b""), "cell 'adder': 'area' is missing"),
        (lambda text: text.replace(b"area : 9;", b"area : nan;"), "not a finite number"),
        (lambda text: text.replace(b"area : 9;", b"area : 0;"), "must be positive"),
        (lambda text: text.replace(b"A^B^C", b"A^B^"), "not a function"),
        (lambda text: text.replace(b'"0.5, 0.6"', b'"0.5"'), "3 values for 2 × 2"),
        (lambda text: text.replace(b'"0.1, 1.1"', b'"0.1, 0.1"'), "does not increase"),
        (lambda text: text.replace(b"1ns", b"1 year"), "its units"),
        (lambda text: text.replace(b"cell_", b"other_"), "lacks delay"),
        (lambda text: text.replace(b"setup_rising", b"hold_rising"), "lacks a setup time"),
    ],
)
def test_bad_files_are_refused_in_one_line(damage, cause, toy_liberty, monkeypatch):
    monkeypatch.setattr(liberty, "MAX_BYTES", 100_000)
    path = toy_liberty()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=cause) as refusal:
        parse_cells(read_bytes(path), str(path))
    assert str(path) in str(refusal.value) and "\n" not in str(refusal.value)


def test_missing_files_and_folders_are_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.lib"):
        with pytest.raises(InputError, match="cannot read"):
            read_bytes(path)
