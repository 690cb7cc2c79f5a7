"""The command line."""

import argparse
import io
import sys
from typing import Any

from tallwide import __version__
from tallwide.errors import TallwideError
from tallwide.pipeline.job import FAILURE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tallwide", description="Treatment effects in a panel, from file to report.")
    parser.add_argument("--version", action="version", version=f"tallwide {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, more: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=f"{summary} {more}", allow_abbrev=False)

    init = command("init", "Write a commented config for a data file.", "Columns that no flag names are proposed.")
    init.add_argument("data", help="a CSV, TSV, Excel, Stata, SPSS, SAS, Parquet or R data file")
    for key in ("unit", "time"):
        init.add_argument(
            f"--{key}", action="append", metavar="COLUMN", help=f"the {key} column; repeat it for several"
        )
    init.add_argument("--outcome", metavar="COLUMN", help="the outcome column")
    init.add_argument("--treatment", action="append", metavar="COLUMN", help="or UNIT=PERIOD, for each treated unit")
    init.add_argument("--covariates", nargs="+", metavar="COLUMN", help="columns to adjust for")
    init.add_argument("--where", action="append", metavar="COLUMN=VALUE", help="the rows to keep; may be repeated")
    init.add_argument("--collapse", choices=["sum", "mean"], help="what to do with several rows for a unit and period")
    init.add_argument("--layout", choices=["long", "unit_columns", "period_columns"], help="the table's shape")
    init.add_argument("--sheet", help="the Excel sheet, or the object in an R file")
    init.add_argument("--header-row", metavar="N", help="the row that names the columns")
    init.add_argument("--encoding", help="a text file's encoding, such as cp1252")
    init.add_argument("--separator", help="a text file's separator: one character, or tab")
    init.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark")
    init.add_argument("--date-order", choices=["day_first", "month_first"], help="how to read 01/02/2020")
    init.add_argument("--name", help="the study's name (default: the file's)")
    init.add_argument("--config", default="tallwide.yaml", metavar="FILE", help="where to write (default: %(default)s)")

    run = command(
        "run",
        "Run the studies, and print what they found.",
        "Other arguments go to Snakemake: --cores 4 (default: all), --dry-run, --verbose, replicate, simulate.",
    )
    run.add_argument("--profile", help="slurm, cluster-generic, or the folder of your own Snakemake profile")
    prune = command("prune", "Delete the intermediates that the current data and config no longer use.")
    for own in (run, prune):
        many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
        own.add_argument("--configfile", "--configfiles", metavar="FILE", help="default: tallwide.yaml", **many)
        own.add_argument("--config", "-C", metavar="KEY=VALUE", help="override a top-level key", **many)
    return parser


def _dispatch(parser: argparse.ArgumentParser, words: list[str] | None) -> int:
    arguments, others = parser.parse_known_args(words)
    if others and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    if arguments.command == "init":
        from tallwide.cli.init import init

        return init(arguments)
    from tallwide.cli.run import prune, run

    return run(arguments, others) if arguments.command == "run" else prune(arguments)


def main(words: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for a terminal that cannot show a unit's name
    try:
        return _dispatch(_parser(), words)
    except (TallwideError, OSError) as error:
        sys.stdout.flush()
        print(f"{FAILURE}{error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{FAILURE}Stopped. Run the same command again to resume.", file=sys.stderr)
        return 130
