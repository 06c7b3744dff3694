"""`arkfhe image`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...arch.configs.config import Config
from ...sim.host.testbench import write_image
from ...sim.images.export import FILES
from ..options.client import about_client, add_client, served
from ..options.common import add_seed
from ..options.program import add_program, options_of
from ..reports.report import Report, progress


def add_arguments(parser: ArgumentParser) -> None:
    add_program(parser)
    add_client(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the files")
    add_seed(parser)


def run(args: Namespace, config: Config) -> Report:
    program, config = served(args, config)
    manifest = write_image(program, config, args.out, options_of(args), seed=args.seed, progress=progress)
    data = {name: manifest[name] for name in ("memory_bytes", "registers", "model_cycles")}
    text = (
        f"Wrote {', '.join(FILES)} into {args.out} (seed {args.seed})\n"
        f"{data['memory_bytes']:,} bytes of memory; {data['model_cycles']:,} cycles modelled"
    )
    data |= {"seed": args.seed, "files": [str(args.out / name) for name in FILES]}
    return about_client(Report(data, text), program, config)
