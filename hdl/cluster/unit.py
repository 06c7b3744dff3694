"""One cluster."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Signal
from amaranth.lib.wiring import In, Member, Out

from ...arch import latency
from ...arch.isa import Kind
from ...arch.machine import Machine
from ...arch.timing import madu_write_back
from ..autou import Autou
from ..basic import Delay
from ..bconvu.unit import Bconvu
from ..instruction import command_layout
from ..keygen import Keygen
from ..madu import Madu
from ..module import Circuit, Module, Ports, port_bits
from ..noc import Noc
from ..nttu.unit import Nttu
from ..unit import Unit
from . import sequencers
from .memories import (
    BCONVU_READ_PORT,
    BCONVU_WRITE_PORT,
    DMA_PORT,
    LINK_PORT,
    Memories,
    ports_of,
    request_layout,
)

NOC_CONTROLS = ("valid", "broadcast", "source")


def active_units(machine: Machine) -> tuple[str, ...]:
    """The units behind the bits of `activity`."""
    return "nttu", "bconvu", "autou", *["madu"] * machine.madus


@dataclass(frozen=True)
class Cluster(Unit):
    """NTTU, BConvU, AutoU, the MADUs, three register files and a scratchpad, under the chip's commands.

    NTTU lies between the two regions. AutoU, the MADUs and any key generator reach RF (Eval), the NoC reaches
    RF (Coeff) and RF (NoC), BConvU reaches RF (NoC) alone, and all but BConvU also reach the scratchpad.
    `send_*` goes to the NoC and `received` comes from it. `dma_*` is the scratchpad's port for the DMA.
    """

    in_simulation = "library"

    @property
    def latency(self) -> int:
        """From a command to its first operands at a unit."""
        return 1 + latency.operand_read(self.machine)

    def ports(self) -> dict[str, Member]:
        request, noc = request_layout(self.machine), Noc(self.machine).members
        return {
            "number": In(range(max(2, self.machine.clusters))),
            "command": In(command_layout(self.machine)),
            **{f"send_{name}": Out(noc[f"i_{name}"].shape) for name in NOC_CONTROLS},
            "send_data": Out(self.vector_bits),
            "received": In(self.vector_bits),
            "dma_read": In(request),
            "dma_read_data": Out(self.vector_bits),
            "dma_write": In(request),
            "dma_write_data": In(self.vector_bits),
            "activity": Out(len(active_units(self.machine))),
        }

    def build(self, m: Circuit, io: Ports) -> None:
        machine, memories, activity = self.machine, Memories(m, self.machine), []
        anywhere, evaluation = ports_of(machine, Kind.ANY_OPERAND), ports_of(machine, Kind.EVAL_OPERAND)

        def sequencer(module: Module, name: str, **inputs: Any) -> Ports:
            return m.place(module, f"{name}_sequencer", cluster=io.number, command=io.command, **inputs)

        def unit(module: Unit, name: str, control: Ports, **inputs: Any) -> Ports:
            activity.append(control.i_valid)
            fields = {port: value for port, value in vars(control).items() if port.startswith("i_")}
            return m.place(module, name, **fields, **inputs)

        mover = sequencer(sequencers.MoveSequencer(machine), "mover")
        moved = memories.read("moved", mover.read, anywhere)
        memories.write("mover", mover.write, anywhere, moved)
        loaded = memories.read("loaded", mover.table, anywhere)

        for name, module, kind, reads, writes in (
            ("nttu", Nttu(machine), sequencers.NttuSequencer, anywhere, anywhere),
            ("bconvu", Bconvu(machine), sequencers.BconvuSequencer, [BCONVU_READ_PORT], [BCONVU_WRITE_PORT]),
        ):
            done = Signal(name=f"{name}_done")
            control = sequencer(kind(machine), name, o_valid=done)
            result = unit(
                module,
                name,
                control,
                load_valid=getattr(mover, f"{name}_valid"),
                load_address=mover.address[: port_bits(module.members["load_address"])],
                load_data=loaded,
                i_data=memories.read(f"{name}_input", control.read, reads),
            )
            m.d.comb += done.eq(result.o_valid)
            memories.write(name, control.write, writes, result.o_data)

        done, row = Signal(name="autou_done"), Signal(machine.log_rows, name="autou_row")
        control = sequencer(sequencers.AutouSequencer(machine), "autou", o_valid=done, o_row=row)
        result = unit(
            Autou(machine), "autou", control, i_data=memories.read("autou_input", control.read, evaluation)
        )
        m.d.comb += [done.eq(result.o_valid), row.eq(result.o_row)]
        memories.write("autou", control.write, evaluation, result.o_data)

        for index in range(machine.madus):
            name = f"madu{index}"
            control = sequencer(sequencers.MaduSequencer(machine), name, madu=index)
            operands = {
                f"i_{x}": memories.read(f"{name}_{x}", getattr(control, f"read_{x}"), evaluation)
                for x in "abc"
            }
            data = unit(Madu(machine), name, control, **operands).o_data
            if padding := madu_write_back(machine) - latency.operand_read(machine) - latency.madu(machine):
                data = m.place(Delay(self.vector_bits, padding), f"{name}_padding", i=data).o
            memories.write(name, control.write, evaluation, data)

        if machine.key_generator:
            control = sequencer(sequencers.KeygenSequencer(machine), "keygen")
            fields = {name: getattr(control, name) for name in Keygen(machine).fields}
            seed = {"load_valid": mover.keygen_valid, "load_address": mover.seed_row, "load_data": loaded}
            data = m.place(Keygen(machine), "keygen", **fields, **seed).o_data
            memories.write("keygen", control.write, evaluation, data)

        link, reach = (
            sequencer(sequencers.LinkSequencer(machine), "link"),
            (*ports_of(machine, Kind.COEFF_OPERAND), LINK_PORT),
        )
        memories.write("link", link.write, reach, io.received)
        memories.write("dma", io.dma_write, [DMA_PORT], io.dma_write_data)
        m.d.comb += [
            *(getattr(io, f"send_{name}").eq(getattr(link, f"i_{name}")) for name in NOC_CONTROLS),
            io.send_data.eq(memories.read("sent", link.read, reach)),
            io.dma_read_data.eq(memories.read("stored", io.dma_read, [DMA_PORT])),
            io.activity.eq(Cat(activity)),
        ]
        memories.connect()
