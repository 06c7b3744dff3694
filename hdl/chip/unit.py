"""The chip."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Mux, Signal
from amaranth.lib.wiring import In, Member

from ...arch.machine import WORD_BYTES
from ...arch.timing import first_word
from ..basic import place_select
from ..cluster.unit import NOC_CONTROLS, Cluster, active_units
from ..module import Circuit, Module, Ports
from ..noc import Noc
from ..unit import Unit
from . import axi
from .dma import Dma, memory_ports
from .fetch import Fetch
from .issue import Issue
from .registers import Registers, control_ports


@dataclass(frozen=True)
class Chip(Unit):
    """Runs a binary from off-chip memory.

    `control_*` is the AXI4-Lite port of `arch.registers`, `fetch_*` a read-only AXI4 port for the
    instructions, and `memory0_*` and so on are the AXI4 ports of the off-chip channels.
    """

    @property
    def latency(self) -> int:
        """From the start to the first word at the decoder, with the planned memory."""
        return first_word(self.machine)

    def ports(self) -> dict[str, Member]:
        return control_ports() | axi.read_manager("fetch", WORD_BYTES) | memory_ports(self.machine)

    def build(self, m: Circuit, io: Ports) -> None:
        machine = self.machine
        modules = {
            "registers": Registers(),
            "fetch": Fetch(machine.hbm_latency),
            "issue": Issue(machine),
            "dma": Dma(machine),
            "noc": Noc(machine),
            **{f"cluster{number}": Cluster(machine) for number in range(machine.clusters)},
        }
        # The modules feed each other in loops, so all are placed first and connected afterwards.
        registers, fetch, issue, dma, noc, *clusters = (self._place(m, io, *item) for item in modules.items())

        def connect(module: Ports, **inputs: Any) -> None:
            m.d.comb += [getattr(module, name).eq(value) for name, value in inputs.items()]

        connect(
            fetch, **{n: getattr(registers, n) for n in ("start", "running", "code_address", "code_words")}
        )
        connect(fetch, take=issue.take)
        connect(issue, running=registers.running, transferred=dma.finished)
        connect(issue, valid=fetch.valid, word=fetch.word, exhausted=fetch.exhausted)
        connect(dma, command=issue.command, data_address=registers.data_address)
        connect(noc, **{f"i_{name}": getattr(clusters[0], f"send_{name}") for name in NOC_CONTROLS})
        for number, cluster in enumerate(clusters):
            connect(cluster, number=number, command=issue.command, dma_write_data=dma.write_data)
            connect(cluster, received=getattr(noc, f"o_data{number}"))
            connect(noc, **{f"i_data{number}": cluster.send_data})
            for side in ("read", "write"):
                request, mine = getattr(dma, side).as_value(), getattr(dma, f"{side}_cluster") == number
                connect(cluster, **{f"dma_{side}": request & Mux(mine, -1, -1 << machine.port_bits)})
        # A store runs alone, so its cluster stays selected until its last vector is out. The number comes
        # late from a RAM, and only a register in between leaves time for the shifters of a packer.
        storing = m.delay(dma.read_cluster, int(machine.packs), "storing")
        stored = [cluster.dma_read_data for cluster in clusters]
        connect(dma, read_data=place_select(m, "stored", storing, stored, registered=False))

        counts = {
            "cycles": registers.running & ~issue.halt,
            "instructions": issue.issued,
            "transfer_stalls": issue.transfer_stall,
            "fetch_stalls": issue.fetch_stall,
            "transfers": dma.finished,
            "noc_cycles": noc.i_valid,
        }
        for unit in dict.fromkeys(units := active_units(machine)):
            bits = [c.activity[bit] for c in clusters for bit, name in enumerate(units) if name == unit]
            counts[f"{unit}_vectors"] = sum(bits)
        connect(registers, **{f"count_{name}": step for name, step in counts.items()})
        connect(registers, halt=issue.halt, fetch_idle=fetch.idle, illegal_instruction=issue.illegal)
        connect(registers, fetch_error=fetch.error, load_error=dma.load_error, store_error=dma.store_error)

    def _place(self, m: Circuit, io: Ports, name: str, module: Module) -> Ports:
        """Ports that the chip has too go to its pins. Every other input is left to be driven."""
        inputs = {
            port: getattr(io, port) if port in self.members else Signal(member.shape, name=f"{name}_{port}")
            for port, member in module.members.items()
            if member.flow == In
        }
        outputs = vars(m.place(module, name, **inputs))
        m.d.comb += [getattr(io, port).eq(value) for port, value in outputs.items() if port in self.members]
        return Ports(**inputs, **outputs)
