"""`arkfhe fpga`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...arch.configs.config import Config
from ...arch.fpga import CLOCK_HZ
from ...synth.fpga.bitstream import BOARDS, build_bitstream
from ..reports.report import Report, progress, table

DEFAULT_PRESET = "fpga"


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "`arkfhe fpga run` runs a program on the bitstream."
    parser.add_argument("--board", required=True, metavar="NAME", help=", ".join(BOARDS))
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build", "fpga"),
        metavar="DIR",
        help="the folder for the bitstream and its configuration (default: %(default)s)",
    )


def run(args: Namespace, config: Config) -> Report:
    build = build_bitstream(args.board, config, args.out, progress=progress)
    data = {
        "board": build.board,
        "bitstream": str(build.bitstream),
        "config_file": str(build.config_file),
        "clock_mhz": CLOCK_HZ / 1e6,
        "fmax_mhz": build.fmax_mhz,
        "timing_met": build.timing_met,
        "resources": {name: usage._asdict() for name, usage in build.resources.items()},
        "machine": build.config.machine.settings,
        "log": str(build.log),
    }
    rows = [
        (name.replace("_", " "), f"{used:,}", f"{available:,}", f"{used / available:.0%}")
        for name, (used, available) in build.resources.items()
    ]
    verdict = "met" if build.timing_met else f"NOT MET (see {build.log})"
    lines = [
        table(("resource", "used", "available", "share"), rows),
        f"Timing {verdict}: the clock is {data['clock_mhz']:g} MHz, and nextpnr allows {build.fmax_mhz:.1f}",
        f"Wrote {build.bitstream}, and its configuration to {build.config_file}",
    ]
    return Report(data, "\n".join(lines), build.timing_met)
