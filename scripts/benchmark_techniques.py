"""What each technique of `swift` is worth: its bootstrapping, modelled with one change at a time.

It prints the table of docs/swift.md.
"""

from typing import Any

from arkfhe.arch.configs.config import by_table, derive
from arkfhe.arch.configs.presets import preset
from arkfhe.sim import model_program
from arkfhe.workloads import Options, load_program

SWIFT = preset("swift")
BITS = [q.bit_length() for q in SWIFT.scheme.q]
DIGITS = {"digit_limbs": 8, "p_bits": [61] * 8}

CHANGES: dict[str, dict[str, Any]] = {
    "None": {},
    "No key generator": {"key_generator": False},
    "Plaintexts at full length": {"short_plaintexts": False},
    "Words not packed": {"packed_words": False},
    "The paper's limbs in RF (Eval) and RF (Coeff)": {"rf_eval_limbs": 16, "rf_coeff_limbs": 7},
    "The paper's ports on the register files": {"rf_eval_ports": 4, "rf_coeff_ports": 2},
    "The paper's 2 ports on the scratchpad": {"scratchpad_ports": 2},
    "The paper's 2 MADUs": {"madus": 2},
    "The paper's 6 MACs": {"macs_per_lane": 6},
    "The paper's 512 MiB of scratchpad": {"scratchpad_limbs": 1024},
    "Four digits": {"dnum": 4, "p_bits": [61] * 6, "special_primes": [1, 2, 3, 3, 5, 5, 5]},
    "No one-digit keys for the first baby steps": {"lifted_steps": 0},
    "All special primes in every key": {"special_primes": []},
    "H-DFT as a chain": {"hdft_tree": False},
    "H-IDFT in three stages": DIGITS | {"q_bits": BITS[:-1], "hidft_radix": 32},
    "H-IDFT in five stages": DIGITS | {"q_bits": [*BITS, BITS[-1]], "hidft_radix": 8},
    "EvalMod in 9 levels": DIGITS
    | {"q_bits": [*BITS[:-4], 60, *BITS[-4:]]}
    | {"sine_fit": False, "sine_range": 16, "sine_degree": 26, "double_angles": 4},
}


def row(name: str, keys: dict[str, Any], optimize: bool = True) -> str:
    config = derive(name, by_table(keys), SWIFT)
    modelled = model_program(load_program("bootstrap"), config, Options(optimize=optimize))
    timing, secure = modelled.timing, "" if config.scheme.security else " (not secure)"
    assert not modelled.warnings, modelled.warnings
    return f"| {name}{secure} | {timing.seconds * 1e6:,.0f} | {timing.total.hbm_bytes / 2**20:,.0f} |"


if __name__ == "__main__":
    print("| Change to `swift` | Time (µs) | Off-chip traffic (MiB) |\n| --- | ---: | ---: |")
    for name, keys in CHANGES.items():
        print(row(name, keys), flush=True)
    print(row("Without `--optimize`", {}, optimize=False))
