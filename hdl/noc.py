"""The network between the clusters."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Mux
from amaranth.lib.wiring import In, Member, Out

from ..arch import latency
from .basic import Delay, place_select
from .module import Circuit, Ports, words
from .unit import Unit


@dataclass(frozen=True)
class Noc(Unit):
    """Multiplexers between the same lane of every cluster: one vector a cycle in and out of each.

    A transfer is `rows` vectors from every cluster at once, and the fields hold for all of it. With
    `i_broadcast`, every cluster receives the vectors of `i_source`. Otherwise it is an all-to-all in
    `clusters` phases of `chunk_rows` vectors: in phase p, clusters c and c XOR p trade. A cluster that
    sends or stores chunk c XOR p of its limb in that phase turns the limb-wise distribution into the
    coefficient-wise one, or back.
    """

    @property
    def latency(self) -> int:
        return latency.noc(self.machine)

    def ports(self) -> dict[str, Member]:
        clusters = range(self.machine.clusters)
        return {
            "i_valid": In(1),
            **{f"i_data{cluster}": In(self.vector_bits) for cluster in clusters},
            "i_broadcast": In(1),
            "i_source": In(range(max(2, len(clusters)))),
            "o_valid": Out(1),
            **{f"o_data{cluster}": Out(self.vector_bits) for cluster in clusters},
        }

    def build(self, m: Circuit, io: Ports) -> None:
        word, clusters = self.machine.word_bits, range(self.machine.clusters)
        row = m.counter(self.machine.log_rows, io.i_valid, "row")
        phase = row[self.machine.chunk_rows.bit_length() - 1 :]
        there, back = self.latency // 2, (self.latency - 1) // 2  # The multiplexers have one register more.
        sent = [
            [
                m.place(Delay(word, there), f"send{cluster}_{lane}", i=value).o
                for lane, value in enumerate(words(getattr(io, f"i_data{cluster}"), word))
            ]
            for cluster in clusters
        ]
        for cluster in clusters:
            source = m.delay(Mux(io.i_broadcast, io.i_source, phase ^ cluster), there, f"source{cluster}")
            received = [
                place_select(m, f"receive{cluster}_{lane}", source, same_lane)
                for lane, same_lane in enumerate(zip(*sent, strict=True))
            ]
            vector = Cat(received)
            if back:
                vector = m.place(Delay(self.vector_bits, back), f"return{cluster}", i=vector).o
            m.d.comb += getattr(io, f"o_data{cluster}").eq(vector)
        m.d.comb += io.o_valid.eq(m.delay(io.i_valid, self.latency, "valid", reset=True))
