"""The cocotb test that drives any unit. It runs inside the simulator, in the job's folder."""

import pickle
import random
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

from .case import PATTERNS, Beat, Case, Job, Outcome, Pattern, record

JOB: Job = pickle.loads(Path("job.pickle").read_bytes())


class Bench:
    """Plays one case, and compares every output as it appears."""

    def __init__(self, dut: Any, case: Case, rng: random.Random) -> None:
        self.dut, self.case, self.rng = dut, case, rng
        self.cycle = 0
        self.output_cycles: list[int] = []
        self.patience = 2 * case.latency + 200

    def _read(self, port: str) -> int:
        bits = str(getattr(self.dut, port).value)
        assert len(bits) == JOB.outputs[port], f"the simulator shows only {len(bits)} bits of {port}"
        assert not bits.strip("01"), f"{port} is undefined in cycle {self.cycle}"
        return int(bits, 2)

    def _compare(self, seen: Beat) -> None:
        index = len(self.output_cycles)
        assert index < len(self.case.outputs), f"an extra output arrived after the last of {index}"
        for port, expected in self.case.outputs[index].items():
            if difference := seen[port] ^ expected:
                lane = ((difference & -difference).bit_length() - 1) // JOB.word_bits
                got, wanted = (
                    (v >> lane * JOB.word_bits) % (1 << JOB.word_bits) for v in (seen[port], expected)
                )
                raise AssertionError(f"output {index}, {port}, lane {lane}: got {got}, expected {wanted}")
        self.output_cycles.append(self.cycle)

    async def tick(self, beat: Beat, *, reset: bool = False) -> bool:
        """One clock cycle. Returns whether the unit could take an input in it."""
        for port, value in {"clk": 0, "rst": int(reset), **beat}.items():
            getattr(self.dut, port).value = value
        await Timer(1, "ns")
        seen = {port: self._read(port) for port in JOB.outputs}
        if seen["o_valid"] and not reset:
            self._compare(seen)
        self.dut.clk.value = 1
        await Timer(1, "ns")
        self.cycle += 1
        return bool(seen.get("i_ready", 1))

    def _noise(self) -> Beat:
        """An idle cycle, with rubbish on every port that should not matter."""
        return {
            port: 0 if "valid" in port else self.rng.getrandbits(bits) for port, bits in JOB.inputs.items()
        }

    async def reset(self) -> None:
        await self.tick(dict.fromkeys(JOB.inputs, 0), reset=True)
        self.output_cycles.clear()

    async def load(self) -> None:
        for beat in self.case.loads:
            await self.tick({**beat, "load_valid": 1})
        await self.tick(self._noise())

    async def send(self, count: int, gaps: bool) -> None:
        for beat in self.case.inputs[:count]:
            if gaps and self.rng.random() < 0.3:
                for _ in range(self.rng.choice((1, 1, 1, 2, 3, 11))):
                    await self.tick(self._noise())
            deadline = self.cycle + self.patience
            while not await self.tick({**beat, "i_valid": 1}):
                assert self.cycle < deadline, "the unit stopped taking input"

    async def drain(self) -> None:
        deadline = self.cycle + self.patience + self.case.span
        while len(self.output_cycles) < len(self.case.outputs):
            assert self.cycle < deadline, (
                f"only {len(self.output_cycles)} of {len(self.case.outputs)} outputs came"
            )
            await self.tick({"i_valid": 0})
        for _ in range(self.case.latency):
            await self.tick({"i_valid": 0})

    async def play(self, pattern: Pattern) -> tuple[int, int]:
        """Returns the measured latency and span."""
        case = self.case
        await self.reset()
        await self.load()
        if pattern == "reset":
            # An odd count stops inside a limb and inside a strip, with the pipeline full.
            await self.send(self.rng.randrange(len(case.inputs) // 2, len(case.inputs)) | 1, gaps=False)
            await self.reset()
        start = self.cycle
        await self.send(len(case.inputs), gaps=pattern == "gaps")
        await self.drain()
        latency, span = self.output_cycles[0] - start, self.output_cycles[-1] - self.output_cycles[0] + 1
        if pattern != "gaps":
            assert latency == case.latency, f"the latency is {latency} cycles, not {case.latency}"
            assert span == case.span, f"the outputs took {span} cycles, not {case.span}"
        return latency, span


@cocotb.test()
@cocotb.parametrize(index=range(len(JOB.cases)), pattern=PATTERNS)
async def stream(dut: Any, index: int, pattern: Pattern) -> None:
    case = JOB.cases[index]
    timing = await Bench(dut, case, random.Random(f"{JOB.seed} {index} {pattern}")).play(pattern)
    record(Outcome(JOB.unit, case.name, pattern, None, len(case.outputs), *timing))
