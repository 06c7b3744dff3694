import pytest
from hypothesis import given
from hypothesis import strategies as st

from arkfhe.arch import isa
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.encoding import decode, describe, encode, formats
from arkfhe.base.errors import InputError

MACHINES = [preset(name).machine for name in ("tiny", "ark")]


@st.composite
def instructions(draw, machine):
    form, values = draw(st.sampled_from(list(formats(machine).values()))), {}
    length = draw(st.integers(1, 4))
    for field in form.fields:
        if isinstance(field.legal, range):
            entry = st.integers(0, field.legal.stop - 1)
        else:
            entry = st.sampled_from(sorted(field.legal))
        size = min(length, field.entries) if field.length_bits else field.entries
        values[field.name] = draw(st.tuples(*[entry] * size) if field.is_list else entry)
    if form.kind is isa.Table:
        values["first"], values["last"] = sorted((values["first"], values["last"]))
    return draw(st.integers(0, (1 << isa.DELAY_BITS) - 1)), form.kind(**values)


@pytest.mark.parametrize("machine", MACHINES)
@given(data=st.data())
def test_decoding_undoes_encoding(machine, data):
    stream = data.draw(st.lists(instructions(machine), max_size=4))
    decoded = list(decode(machine, encode(machine, stream)))
    assert [(d, type(i), i) for d, i in decoded] == [(d, type(i), i) for d, i in stream]
    assert all(describe(machine, i).startswith(type(i).__name__.upper()) for _, i in decoded)


@pytest.mark.parametrize(
    "instruction",
    [
        isa.Load(cluster=2, slot=0, address=0),
        isa.Move(0, isa.operand(1, 16), isa.operand(7, 0)),
        isa.Move(0, isa.NONE, isa.operand(7, 0)),
        isa.Auto(0, isa.operand(isa.PORTS[isa.Memory.COEFF][0], 0), isa.operand(1, 0), 5),
        isa.Bconv(0, 0, (), (1,)),
    ],
)
def test_field_beyond_the_machine_is_refused(instruction):
    with pytest.raises(InputError, match="cannot have"):
        encode(MACHINES[0], [(0, instruction)])


def test_zeros_and_half_an_instruction_are_refused():
    with pytest.raises(InputError, match="illegal opcode 0"):
        list(decode(MACHINES[0], bytes(8)))
    with pytest.raises(InputError, match="cut short"):
        list(decode(MACHINES[0], encode(MACHINES[0], [(0, isa.Prime(0, 257, 9, 1))])[:8]))


@pytest.mark.parametrize("machine", MACHINES)
def test_fields_of_one_name_line_up_where_the_rtl_shares_their_wires(machine):
    for name, kinds in {
        "prime": (isa.Ntt, isa.Intt, isa.Lift, isa.Madd, isa.Dot),
        "scalar": (isa.Ntt, isa.Intt, isa.Lift),
        "spaced": (isa.Madd, isa.Dot),
        "source": (isa.Move, isa.Table),
    }.items():
        assert len({f.start for kind in kinds for f in formats(machine)[kind].fields if f.name == name}) == 1
