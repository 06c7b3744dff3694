import pytest

from arkfhe.base.errors import InputError
from arkfhe.synth.asic.cells import Table, truth_table
from arkfhe.synth.asic.libraries import load_library


@pytest.mark.parametrize(
    ("function", "truth"),
    [("A B", 0x88), ("A+B*C", 0xEA), ("(A|B)&C", 0xE0), ("!A^B", 0x99), ("(A B)' C", 0x70), ("A*B^C", 0x28)],
)
def test_functions_follow_liberty_precedence(function, truth):
    assert truth_table(function, "ABC") == truth


@pytest.mark.parametrize("function", ["", "A +", "(A", "A)", "A + Z", "A; exit"])
def test_malformed_functions_are_refused(function):
    with pytest.raises(ValueError):
        truth_table(function, "AB")


def test_tables_interpolate_and_extrapolate():
    table = Table((0, 10), (1, 2, 4), ((1, 2, 3), (11, 12, 13)))
    assert [table.at(5, 3), table.at(20, 6), table.at(0, 0)] == [7.5, 24, 0]


def test_cells_are_recognised_by_function(library, toy_liberty):
    assert library.target.inverting and list(library.flip_flop.outputs.values()) == ["IQN"]
    assert "AO222x2_ASAP7_75t_R" in [gate.name for gate in library.gates]
    toy = load_library([toy_liberty()])
    assert toy.target.adder.pins == ("A", "B", "C", "S", "CO") and not toy.target.inverting
    assert toy.flip_flop.outputs == {"Q": "IQ"}


def test_each_input_carries_its_wire(toy_liberty):
    assert load_library([toy_liberty()]).cells["nand2"].inputs == pytest.approx({"A": 2.26, "B": 2.26})


@pytest.mark.parametrize("kind", ["flip-flop", "inverter", "buffer", "nand"])
def test_a_missing_kind_of_cell_is_named(kind, toy_liberty):
    with pytest.raises(InputError, match=f"(?i)has no .*{kind}"):
        load_library([toy_liberty(without=[kind])])
