import runpy
from pathlib import Path

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Value
from amaranth.lib import wiring
from amaranth.sim import Simulator

from arkfhe.arch import Machine
from arkfhe.arch.configs.config import derive
from arkfhe.base.errors import InputError
from arkfhe.hdl import component, generate
from arkfhe.hdl.catalogue import UNITS
from arkfhe.sim.benches.material import Material
from arkfhe.sim.benches.run import BENCHES

LEAST = Machine(lanes=4, word_bits=12, clusters=1, macs_per_lane=2)


def test_the_example_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "amaranth_madu.py"))
    assert "is [5, 33, 4175, 2]" in capsys.readouterr().out


@pytest.mark.parametrize("name", [*list(UNITS)[:-2], pytest.param("chip", marks=pytest.mark.full)])
def test_a_component_has_the_ports_of_the_verilog_and_no_instance(name, tmp_path):
    unit, ports = component(LEAST, name), generate(LEAST, [name], tmp_path)["units"][name]["ports"]
    assert isinstance(unit, wiring.Component)
    found = {
        port: {"direction": f"{member.flow.name.lower()}put", "bits": len(Value.cast(getattr(unit, port)))}
        for port, member in unit.signature.members.items()
    }
    assert found == {port: ports[port] for port in ports if port not in ("clk", "rst")}
    assert "cell \\ark_" not in rtlil.convert(unit, emit_src=False)


@pytest.mark.parametrize("name", BENCHES)
def test_a_component_passes_its_bench_in_amaranths_simulator(name, seed):
    scheme = {"q_bits": [12, 11], "dnum": 2, "log_scale": 8}
    machine = {"lanes": 4, "clusters": 1, "macs_per_lane": 2, "word_bits": 12, "prime_slots": 6}
    config = derive("narrow", {"scheme": scheme, "machine": machine})
    case, unit, seen = (
        next(iter(BENCHES[name].cases(Material(config, seed, None)))),
        component(config.machine, name),
        [],
    )

    async def bench(ctx):
        async def tick(beat):
            for port, value in beat.items():
                ctx.set(Value.cast(getattr(unit, port)), value)
            ready = ctx.get(getattr(unit, "i_ready", 1))
            seen.append(ctx.get(unit.o_valid) and {p: ctx.get(getattr(unit, p)) for p in case.outputs[0]})
            await ctx.tick()
            return ready

        for beat in case.loads:
            await tick({**beat, "load_valid": 1})
        await tick({"load_valid": 0} if case.loads else {})
        seen.clear()
        for beat in case.inputs:
            while not await tick({**beat, "i_valid": 1}):
                pass
        for _ in range(case.latency + case.span):
            await tick({"i_valid": 0})

    simulator = Simulator(unit)
    simulator.add_clock(1e-9)
    simulator.add_testbench(bench)
    simulator.run()
    assert list(filter(None, seen)) == list(case.outputs)
    assert seen.index(case.outputs[0]) == case.latency


def test_an_unknown_unit_is_refused():
    with pytest.raises(InputError, match="must be one of"):
        component(LEAST, "fpu")
