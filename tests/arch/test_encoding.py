from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arkfhe.arch import isa
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.encoding import decode, describe, encode, formats
from arkfhe.base.errors import InputError

MACHINES = [preset(name).machine for name in ("tiny", "ark")]
MACHINES += [
    replace(MACHINES[0], rf_eval_ports=7, madus=3, key_generator=True),
    replace(MACHINES[1], rf_eval_ports=12, rf_coeff_ports=6, scratchpad_ports=8, short_plaintexts=True),
]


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
        isa.Move(0, isa.operand(1, 0), isa.operand(isa.POSSIBLE_PORTS[isa.Memory.SCRATCHPAD][2], 0)),
    ],
)
def test_field_beyond_the_machine_is_refused(instruction):
    with pytest.raises(InputError, match="cannot have"):
        encode(MACHINES[0], [(0, instruction)])


@pytest.mark.parametrize("instruction", [isa.Generate(0, 0, 1, 0), isa.Spread(0, 1, 2, 0, 0)])
def test_instruction_is_illegal_without_its_setting(instruction):
    setting = isa.NEEDS[type(instruction)]
    with pytest.raises(InputError, match=setting):
        encode(MACHINES[0], [(0, instruction)])
    code = encode(replace(MACHINES[0], **{setting: True}), [(0, instruction)])
    with pytest.raises(InputError, match="illegal opcode"):
        list(decode(MACHINES[0], code))


def test_zeros_and_half_an_instruction_are_refused():
    with pytest.raises(InputError, match="illegal opcode 0"):
        list(decode(MACHINES[0], bytes(8)))
    with pytest.raises(InputError, match="cut short"):
        list(decode(MACHINES[0], encode(MACHINES[0], [(0, isa.Prime(0, 257, 9, 1))])[:8]))


@pytest.mark.parametrize("machine", MACHINES)
def test_fields_of_one_name_line_up_where_the_rtl_shares_their_wires(machine):
    for name, kinds in {
        "prime": (isa.Ntt, isa.Intt, isa.Lift, isa.Madd, isa.Dot, isa.Generate),
        "scalar": (isa.Ntt, isa.Intt, isa.Lift),
        "spaced": (isa.Madd, isa.Dot),
        "source": (isa.Move, isa.Table),
    }.items():
        forms = [form for kind, form in formats(machine).items() if kind in kinds]
        assert len({f.start for form in forms for f in form.fields if f.name == name}) == 1
