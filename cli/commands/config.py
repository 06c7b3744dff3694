"""`arkfhe config`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ...arch.configs.config import Config
from ...arch.configs.config_file import config_document, toml_text
from ..reports.report import Report


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Save the output to a file, edit it, and give it to any command as --config."


def run(_args: Namespace, config: Config) -> Report:
    """The verdict on security is a comment here, so that the text stays TOML."""
    document = config_document(config)
    text = f"# {config.scheme.security}\n{toml_text(document).rstrip()}"
    return replace(Report(document, "").about(config), text=text)
