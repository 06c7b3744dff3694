"""Each rule of the hazard check, at the first delay that it accepts and one cycle sooner."""

import pytest

from arkfhe.arch import isa
from arkfhe.arch.binary import Binary
from arkfhe.arch.configs.presets import preset
from arkfhe.arch.encoding import encode
from arkfhe.arch.timing import Shapes, first_word
from arkfhe.sim.hazards.rules import HazardError, check
from arkfhe.sim.hazards.usage import Usage
from arkfhe.sim.timing.model import time_binary

MACHINE = preset("ark").machine
SHAPES = Shapes(MACHINE)
LOADED = [(0, isa.Load(0, slot, slot)) for slot in range(2)] + [(0, isa.Wait(0))]
A, B = isa.operand(7, 0), isa.operand(8, 1)
X, Y = isa.operand(1, 0), isa.operand(2, 1)


def follow(*stream):
    check(Usage(MACHINE, stream))


@pytest.mark.parametrize(
    ("first", "second", "delay", "cause"),
    [
        (isa.Move(0, A, X), isa.Move(0, B, Y), SHAPES.move.busy, "mover of cluster 0 is busy for 1 more"),
        (isa.Move(0, A, X), isa.Auto(0, isa.operand(7, 1), Y, 1), SHAPES.move.busy, "port 7 of cluster 0"),
        (isa.Move(0, A, X), isa.Auto(0, isa.operand(3, 0), Y, 1), SHAPES.move.end, "slot 0 of eval"),
        (isa.Move(0, A, X), isa.Load(0, 0, 5), SHAPES.move.busy, "slot 0 of scratchpad"),
        (isa.Ntt(0, 0, A, X, 0, 1), isa.Table(0, B, 0, 1, 0, 0), SHAPES.nttu.end, "still using its tables"),
    ],
)
def test_a_cycle_too_soon_is_refused(first, second, delay, cause):
    follow(*LOADED, (0, first), (delay, second))
    with pytest.raises(HazardError, match=f"instruction 4 .*{cause}"):
        follow(*LOADED, (0, first), (delay - 1, second))


@pytest.mark.parametrize(
    ("enough", "too_little"),
    [
        ([isa.Load(1, 0, 1), isa.Wait(1)], [isa.Load(1, 0, 1), isa.Wait(2)]),
        ([isa.Load(1, 0, 1)] * isa.DMA_QUEUE, [isa.Load(1, 0, 1)] * (isa.DMA_QUEUE - 1)),
    ],
)
def test_only_a_wait_or_a_full_queue_ends_a_transfer(enough, too_little):
    def use_after(between):
        follow(*((30_000, i) for i in (isa.Load(0, 0, 0), *between, isa.Move(0, A, X))))

    use_after(enough)
    with pytest.raises(HazardError, match="may still be under way"):
        use_after(too_little)


def timed(*instructions):
    code = encode(MACHINE, [(0, instruction) for instruction in instructions])
    return time_binary(Binary("bare", MACHINE, code, bytes(len(instructions)), ("program",), (), b""))


def test_the_program_ends_at_its_first_halt():
    assert timed(isa.Halt()).cycles == first_word(MACHINE) + 1
    assert timed(isa.Halt(), isa.Move(0, A, X), isa.Halt()).cycles == first_word(MACHINE) + 1
    with pytest.raises(HazardError, match="does not end with HALT"):
        timed()
