"""Random programs on random schemes and machines: the emulator must give the golden model's bits.

The emulator also refuses any two instructions that would meet on the chip. A case's seed alone repeats it.
"""

from collections import Counter, defaultdict
from dataclasses import asdict, replace

import numpy as np
import pytest

from arkfhe.arch import isa
from arkfhe.arch.configs.config import derive
from arkfhe.sim.emulator import Emulator
from arkfhe.sim.host.compilation import compile_for_run
from arkfhe.sim.host.execute import run_golden
from arkfhe.sim.images.image import read_outputs
from arkfhe.workloads import Options

pytestmark = pytest.mark.filterwarnings("ignore::arkfhe.base.errors.ArkWarning")

# The plan with the fewest levels. It cannot bootstrap, but any key switching follows its `special_primes`.
LEAST_PLAN = {"radix": 256, "sine_range": 4, "sine_degree": 2, "double_angles": 0, "ephemeral_weight": 4}


class Case:
    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.bootstraps = seed % 50 == 0
        machine = self.draw_machine()
        tables = self.draw_bootstrapping() if self.bootstraps else self.draw_scheme()
        widest = max(tables["scheme"]["q_bits"] + tables["scheme"]["p_bits"])
        machine["word_bits"] = self.pick(widest, self.between(widest, 64), 64)
        self.config = derive(f"case {seed}", tables | {"machine": machine})
        self.options = Options(min_ks=self.chance(0.8), of_limb=self.chance(0.5), optimize=self.chance(0.5))
        self.steps = self.pick(2, 4, 7, 7, 7, 20)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def between(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def draw_machine(self):
        lanes = self.pick(4, 8, 16)
        rows = self.pick(4, 8) if self.bootstraps else self.pick(lanes, 4, 8, 16, 32)
        clusters = self.pick(*(c for c in (1, 2, 4, 8) if 4 * c <= rows))
        machine = {
            "lanes": lanes,
            "log_degree": (lanes * rows).bit_length() - 1,
            "clusters": clusters,
            "macs_per_lane": self.pick(1, 2, 3, 6, 7, 12, 16),
            "scratchpad_limbs": clusters * self.pick(12, 13, 20, 100),
            "rf_eval_limbs": self.pick(2, 3, 16, 32),
            "rf_coeff_limbs": self.pick(2, 7, 16),
            "hbm_bytes_per_cycle": self.pick(9, 40, 1000),
            "hbm_latency": self.pick(1, 100),
            "of_twist": rows > lanes or self.chance(0.8),
            "limb_wise": self.chance(0.2),
            "command_latency": self.pick(1, 6),
            "read_latency": self.pick(4, 5, 14),
            "noc_latency": self.pick(2, 11),
            **{name: self.chance(0.5) for name in ("key_generator", "short_plaintexts", "packed_words")},
        }
        # What is left out is the paper's, or else the least that the scheme needs.
        others = {
            "scratchpad_ports": self.between(3, 8),
            "rf_eval_ports": self.between(5, 12),
            "rf_coeff_ports": self.between(3, 6),
            "madus": self.between(3, 8),
            "rf_noc_limbs": 40,
            "prime_slots": 33,
            "base_table_entries": 1 << 13,
        }
        return machine | {name: value for name, value in others.items() if self.chance(0.4)}

    def digits(self, limbs, bits):
        alpha = self.between(1, limbs)
        return {"digit_limbs": alpha, "p_bits": [bits] * alpha}

    def special_primes(self, scheme):
        levels = self.between(0, len(scheme["q_bits"]))
        return [self.between(1, len(scheme["p_bits"])) for _ in range(levels)]

    def draw_scheme(self):
        limbs, bits = self.between(2, 7), self.pick(28, 32, 40)
        scheme = {"q_bits": [bits + 8] + [bits] * (limbs - 1), "log_scale": bits}
        scheme |= self.digits(limbs, bits + 8)
        if limbs < 7 or self.chance(0.2):
            return {"scheme": scheme}
        return {"scheme": scheme, "bootstrap": LEAST_PLAN | {"special_primes": self.special_primes(scheme)}}

    def draw_bootstrapping(self):
        radix, hidft_radix = self.pick(8, 256), self.pick(0, 8, 256)
        plan = LEAST_PLAN | {
            "radix": radix,
            "hidft_radix": hidft_radix,
            "sine_degree": 14,
            "double_angles": 3,
            "log_message_ratio": 6,
            "baby_steps": self.pick(0, 0, 4),
            "lifted_steps": self.pick(0, 2, 4),
            "hdft_tree": self.chance(0.5),
            "trace_radix": self.pick(2, 16),
            "sine_fit": self.chance(0.5),
        }
        scheme = {"q_bits": [50, *[40] * 3, *[50] * 8], "log_scale": 40, **self.digits(12, 55)}
        return {"scheme": scheme, "bootstrap": plan | {"special_primes": self.special_primes(scheme)}}

    def run(self, program):
        """Returns the binary."""
        program = replace(program, settings={"steps": self.steps, "bootstraps": self.bootstraps})
        arguments = program, self.config, self.options, self.seed
        compiled, golden = compile_for_run(*arguments), run_golden(*arguments)
        emulator = Emulator(self.config.machine, golden.backend, golden.image(compiled))
        emulator.run(compiled.binary)
        assert read_outputs(compiled, emulator.stored) == {n: c.polys for n, c in golden.outputs.items()}
        return compiled.binary


def assert_cases(first, count, random_program):
    instructions, settings = Counter(), defaultdict(set)
    for number in range(first, first + count):
        try:
            binary = Case(number).run(random_program)
        except Exception as error:
            error.add_note(f"with ARKFHE_SEED={number}, the quick test starts with this case")
            raise
        instructions.update(type(instruction) for _, instruction in binary.instructions)
        for name, value in asdict(binary.machine).items():
            settings[name].add(value)
    print({kind.__name__: count for kind, count in instructions.items()})
    assert instructions.keys() == isa.OPCODES.keys()
    assert [name for name, values in settings.items() if len(values) < 2] == []


def test_the_emulator_gives_the_golden_models_bits(random_program, seed):
    assert_cases(seed, 100, random_program)


@pytest.mark.long
@pytest.mark.parametrize("part", range(10))
def test_10000_random_programs(part, random_program, seed):
    """In parts, which several workers can share."""
    assert_cases(seed + 1000 * part, 1000, random_program)
