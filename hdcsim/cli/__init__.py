"""The command line: parses, calls one experiment, prints."""

from hdcsim.cli.commands import app


def main() -> None:
    app(prog_name="hdcsim")
