"""The command ``mopso``: its options, its exit status, and its answer to signals.

The rest of the package takes seconds to import, so that waits until the options have been checked.
"""

import argparse
import io
import signal
import sys
from pathlib import Path
from typing import Any

from mopso._common.version import __version__


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 0 when done, 1 after a failure, 2 for wrong options, 128 + N for signal N."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a name or a path
            stream.reconfigure(errors="replace")
    # nbformat's validator would build grammars for two seconds, for web addresses that no notebook has.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    options = _parser().parse_args(arguments)
    before = signal.signal(signal.SIGTERM, _interrupt)
    try:
        options.work(options)
    except (ImportError, OSError, ValueError) as error:
        print(f"mopso: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        print("\nmopso: interrupted. The same command goes on from the stored runs.", file=sys.stderr)
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _interrupt(number: int, _frame: Any) -> None:
    raise KeyboardInterrupt(number)


def _reproduce(options: argparse.Namespace) -> None:
    from mopso._report.request import requested

    try:
        request = requested(options)
    except (TypeError, ValueError) as error:
        options.refuse(str(error))
    from mopso._report.reproduce import run

    run(request)


def _report(options: argparse.Namespace) -> None:
    from mopso._report.collect import report

    report(options.notebooks, options.out)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mopso", description="A replication of Ünal and Kayakutlu (2020).", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mopso {__version__}")
    about = "Run the study's notebooks and write the report, DIR/index.html."
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("reproduce", help=about, description=about, allow_abbrev=False)
    command.set_defaults(work=_reproduce, refuse=command.error)
    add = command.add_argument
    add("--out", metavar="DIR", type=Path, default="results", help="the results folder (default: results)")
    add("--runs", metavar="N", type=int, default=30, help="runs of each algorithm per problem (default: 30)")
    add("--seed", metavar="S", type=int, default=0, help="the base seed (default: 0)")
    add("--jobs", metavar="N", type=int, default=-1, help="worker processes (default: -1, one for each core)")
    add("--only", metavar="01,02", help="run only the notebooks with these numbers")
    add("--quick", action="store_true", help="a trial with small counts, which supports no verdict")
    add("--scheduler", metavar="ADDRESS", default="", help="run the experiments on this Dask scheduler")
    add(
        "-p",
        "--parameter",
        dest="parameters",
        nargs=2,
        metavar=("NAME", "VALUE"),
        action="append",
        default=[],
        help="set a parameter in every notebook that has it, as in -p swarm_size 50; may be repeated",
    )
    about = "Put executed notebooks on one page that reads offline."
    command = commands.add_parser("report", help=about, description=about, allow_abbrev=False)
    command.set_defaults(work=_report)
    add = command.add_argument
    add("notebooks", metavar="NOTEBOOK", type=Path, nargs="+", help="in the order of their chapters")
    add("--out", metavar="FILE", type=Path, default="report.html", help="the page (default: report.html)")
    return parser
