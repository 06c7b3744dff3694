"""`arkfhe run`."""

from argparse import ArgumentParser, Namespace

from ...arch.configs.config import Config
from ...base.errors import InputError
from ...sim.host.execute import TARGETS, Result, run_program
from ..options.client import about_client, add_client, check_min_bits, saved, served
from ..options.common import add_seed, unique
from ..options.program import add_min_bits, add_program, options_of
from ..reports.report import Report, note_lines, progress

_IN_WORDS = {"golden": "golden model", "rtl": "RTL"}


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    parser.add_argument("--on", type=str.lower, choices=TARGETS, required=True, help="what runs the program")
    add_client(parser, outputs=True)
    add_min_bits(parser)
    add_seed(parser)


def summarise(result: Result, on: str, seed: int, min_bits: float | None = None) -> Report:
    failures = list(result.failures)
    if min_bits is not None:
        if result.min_bits is None:
            raise InputError("--min-bits has nothing to measure; give he.output an expected value")
        if result.min_bits < min_bits:
            failures.append(f"the worst slot has {result.min_bits:.1f} bits, and --min-bits is {min_bits:g}")
    data = {
        "on": on,
        "seed": seed,
        "bit_exact": result.bit_exact,
        "mean_bits": result.mean_bits,
        "min_bits": result.min_bits,
        "seconds": result.seconds,
        "notes": result.notes,
        "failures": failures,
    }
    lines = [f"Ran on the {_IN_WORDS.get(on, on)} in {result.seconds:.1f} s (seed {seed})"]
    if result.model_cycles is not None:
        data["model_cycles"] = result.model_cycles
        lines.append(f"{'Bit-exact with' if result.bit_exact else 'DIFFERENT from'} the golden model")
        lines.append(f"{result.model_cycles:,} cycles modelled")
    if result.cycles is not None:
        data |= {"cycles": result.cycles, "cycles_per_second": result.cycles / result.seconds}
        lines[-1] += f", {result.cycles:,} measured, at {data['cycles_per_second']:,.0f} cycles a second"
    if result.mismatch:
        data["mismatch"] = result.mismatch
        lines.append(result.mismatch)
    if result.mean_bits is not None:
        lines.append(
            f"Decrypted with a precision of {result.mean_bits:.1f} bits on average, "
            f"and {result.min_bits:.1f} in the worst slot"
        )
    lines += [
        f"  {name} = [{', '.join(f'{slot:.5g}' for slot in message[:3])}{', ...' * (len(message) > 3)}]"
        for name, message in list(result.messages.items())[:8]
    ]
    lines += note_lines(result.notes)
    lines += [f"FAILED: {failure}" for failure in failures]
    ok = result.bit_exact and not result.mismatch and result.cycles in (None, result.model_cycles)
    return Report(data, "\n".join(lines), ok and not failures)


def run(args: Namespace, config: Config) -> Report:
    (program, config), outputs = served(args, config), unique(args.output)
    check_min_bits(args, program)
    result = run_program(
        program,
        config,
        on=args.on,
        options=options_of(args),
        seed=args.seed,
        progress=progress,
        outputs=outputs,
    )
    report = summarise(result, args.on, args.seed, args.min_bits)
    return about_client(saved(report, program, result, outputs), program, config)
