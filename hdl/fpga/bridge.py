"""The UART bridge: requests of `arch.uart` become accesses of one word each."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from amaranth.hdl import Cat, Const, Mux, Signal
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Member, Out

from ...arch import uart
from ...arch.fpga import HOST_WORD_BITS
from ...arch.uart import Answer, Command, Space
from ..module import Circuit, Module, Ports, select
from .framing import ReplyWriter, RequestReader
from .uart import UartReceiver, UartTransmitter


def host_ports() -> dict[str, Member]:
    """The bus behind the bridge, as a space sees it.

    `request` and its fields hold until `done`, which is high for a cycle and brings `read_data`. A write must
    be done within the time of a byte on the line.
    """
    return {
        "request": In(1),
        "write": In(1),
        "address": In(uart.HEADER["address"]),
        "write_data": In(HOST_WORD_BITS),
        "done": Out(1),
        "read_data": Out(HOST_WORD_BITS),
    }


class _State(IntEnum):
    HEADER = 0
    BODY = 1
    ANSWER = 2
    READ = 3


@dataclass(frozen=True)
class Bridge(Module):
    """Drives `host_ports` for the one of the spaces that `space` names. `sizes` gives their words.

    `restart` is high for a cycle after a `Command.RESET`. What arrives while a reply is being made is lost.
    """

    cycles_per_bit: int
    sizes: tuple[int, ...]

    def ports(self) -> dict[str, Member]:
        bus = {name: member.flip() for name, member in host_ports().items()}
        return {"rx": In(1), "tx": Out(1), "restart": Out(1), "space": Out(uart.HEADER["space"]), **bus}

    def build(self, m: Circuit, io: Ports) -> None:
        receiver = m.place(UartReceiver(self.cycles_per_bit), "receiver", rx=io.rx)
        request = m.place(RequestReader(), "reader", byte_valid=receiver.valid, byte=receiver.o)
        reply = Ports(
            valid=Signal(name="reply_valid"),
            last=Signal(name="reply_last"),
            word=Signal(HOST_WORD_BITS, name="reply_word"),
        )
        line_ready = Signal()
        writer = m.place(ReplyWriter(), "writer", byte_ready=line_ready, **vars(reply))
        line = m.place(UartTransmitter(self.cycles_per_bit), "line", valid=writer.byte_valid, i=writer.byte)
        m.d.comb += [line_ready.eq(line.ready), io.tx.eq(line.tx)]
        self._serve(m, io, request, reply, writer.ready)

    def _legal(self, header: Any) -> Any:
        inside = header.address + header.further < select(header.space, map(Const, self.sizes))
        writable = (header.command == Command.WRITE) & (header.space != Space.IDENTITY)
        return (inside & (writable | (header.command == Command.READ))) | (header.command == Command.RESET)

    def _serve(self, m: Circuit, io: Ports, request: Ports, reply: Ports, ready: Any) -> None:
        state, answer = Signal(_State), Signal(Answer, init=Answer.DONE, reset_less=True)
        header: Any = Signal(StructLayout(uart.HEADER), reset_less=True)
        legal = m.register(self._legal(header), "legal")
        # The words that the bus has moved, and those that came after the header; the latter stops when full.
        moved, arrived = (
            Signal(range(uart.MOST_WORDS + 3), name=n, reset_less=True) for n in ("moved", "got")
        )
        data_words = m.wire(Mux(io.write, header.further + 1, 0), "data_words")
        m.d.comb += [
            io.space.eq(header.space),
            io.write.eq(header.command == Command.WRITE),
            io.address.eq(header.address + moved),
            io.write_data.eq(request.word),
        ]
        m.d.sync += io.restart.eq(0)
        with m.If(io.done):
            m.d.sync += [io.request.eq(0), moved.eq(moved + 1)]

        with m.If(state == _State.HEADER):
            m.d.sync += [header.eq(request.word), moved.eq(0), arrived.eq(0), answer.eq(Answer.DAMAGED)]
            with m.If(request.valid | request.end):
                m.d.sync += state.eq(Mux(request.end, _State.ANSWER, _State.BODY))
        with m.Elif(state == _State.BODY):
            with m.If(request.valid & ~arrived.all()):
                m.d.sync += [arrived.eq(arrived + 1), io.request.eq(legal & (arrived < data_words))]
            with m.If(request.end):
                m.d.sync += state.eq(_State.ANSWER)
                with m.If(request.intact & (arrived == data_words + 1)):
                    m.d.sync += answer.eq(Mux(legal, Answer.DONE, Answer.REFUSED))
                    m.d.sync += io.restart.eq(header.command == Command.RESET)
        with m.Elif(state == _State.ANSWER):
            reading = (answer == Answer.DONE) & (header.command == Command.READ)
            m.d.comb += [reply.valid.eq(1), reply.word.eq(Cat(answer)), reply.last.eq(~reading)]
            with m.If(ready):
                m.d.sync += state.eq(Mux(reply.last, _State.HEADER, _State.READ))
        with m.Else():
            # A word is asked for only when the writer has room for it.
            m.d.comb += [
                reply.valid.eq(io.done),
                reply.word.eq(io.read_data),
                reply.last.eq(moved == header.further),
            ]
            m.d.sync += io.request.eq(ready & ~io.done)
            with m.If(io.done & reply.last):
                m.d.sync += state.eq(_State.HEADER)
