"""The command line: parses, calls one experiment, prints."""

import gc

from hdcsim.cli.commands import app


def main() -> None:
    """Run the `hdcsim` command."""
    # Imports and figures make many objects and little garbage, so collect it less often.
    gc.set_threshold(100_000)
    try:
        app(prog_name="hdcsim")
    finally:
        gc.freeze()  # or Python spends half a second collecting what it is about to drop
