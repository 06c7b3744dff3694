"""The host's side of `arch.uart`."""

import struct
import zlib
from collections.abc import Sequence

from ....arch import uart
from ....arch.uart import Answer, Command, Space
from ....base.errors import ToolError
from .ports import Port

_WORD_BYTES = 4
_LONGEST_REPLY = (uart.MOST_WORDS + 2) * _WORD_BYTES
_END, _ESCAPE = bytes([uart.END]), bytes([uart.ESCAPE])


def header(command: int, space: int = 0, address: int = 0, words: int = 1) -> int:
    fields, word = {"command": command, "space": space, "address": address, "further": words - 1}, 0
    for name, bits in reversed(uart.HEADER.items()):
        if not 0 <= fields[name] < 1 << bits:
            raise ValueError(f"{name} = {fields[name]} does not fit the header's {bits} bits")
        word = word << bits | fields[name]
    return word


def frame(words: Sequence[int]) -> bytes:
    """A request as it goes on the line."""
    message = struct.pack(f"<{len(words)}I", *words)
    message += zlib.crc32(message).to_bytes(_WORD_BYTES, "little")
    message = message.replace(_ESCAPE, _ESCAPE + bytes([uart.ESCAPED_ESCAPE]))
    return message.replace(_END, _ESCAPE + bytes([uart.ESCAPED_END])) + _END


class Link:
    """Reads and writes words of the board's spaces. Whatever goes wrong on the line is a `ToolError`.

    A new link first puts the bridge in step, wherever an earlier host left it.
    """

    def __init__(self, port: Port) -> None:
        self._port = port
        if len(self._transfer(_END, _LONGEST_REPLY + 1)) > _LONGEST_REPLY:
            raise ToolError("the device sends without being asked; is it the port of the board?")

    def read(self, space: Space, address: int, count: int) -> list[int]:
        words: list[int] = []
        for start in range(0, count, uart.MOST_WORDS):
            part = min(count - start, uart.MOST_WORDS)
            words += self.request(frame([header(Command.READ, space, address + start, part)]), part)
        return words

    def write(self, space: Space, address: int, words: Sequence[int]) -> None:
        for start in range(0, len(words), uart.MOST_WORDS):
            part = words[start : start + uart.MOST_WORDS]
            self.request(frame([header(Command.WRITE, space, address + start, len(part)), *part]))

    def reset(self) -> None:
        self.request(frame([header(Command.RESET)]))

    def request(self, framed: bytes, count: int = 0) -> list[int]:
        """Send a request and return the `count` words that it reads."""
        reply = self._transfer(framed, _WORD_BYTES)
        if not reply:
            raise ToolError(
                "the board does not answer; check the port, and load the bitstream of `arkfhe fpga`"
            )
        answer = int.from_bytes(reply, "little")
        words = 2 + count * (answer == Answer.DONE)
        reply += self._transfer(b"", (words - 1) * _WORD_BYTES)
        if len(reply) < words * _WORD_BYTES:
            raise ToolError("the board's reply is cut short; check the cable and the port")
        *message, checksum = struct.unpack(f"<{words}I", reply)
        if checksum != zlib.crc32(reply[:-_WORD_BYTES]):
            raise ToolError("the board's reply is damaged; check the cable and the port")
        if answer == Answer.DAMAGED:
            raise ToolError("a request reached the board damaged; check the cable and run again")
        if answer != Answer.DONE:
            raise ToolError("the board refused a request: an unknown command, or words that it does not have")
        return message[1:]

    def _transfer(self, data: bytes, size: int) -> bytes:
        try:
            self._port.write(data)
            return self._port.read(size)
        except OSError as error:
            raise ToolError(f"the link to the board failed: {error}") from error
