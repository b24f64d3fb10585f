"""Run it as `python -m benchmarks.operation {plexos,pypsa,year,storage,plain} --study PATH`.

PATH is a clone of https://github.com/GridMod/RTS-GMLC, or a study file of the same system.
"""

import argparse
import tempfile
from pathlib import Path

from . import plain, plexos, year

_SOLUTIONS = "RTS_Data/FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["plexos", "pypsa", "year", "storage", "plain"])
    parser.add_argument("--study", type=Path)
    parser.add_argument("--plexos", type=Path, help=f"holds allTX and noTX; default: {_SOLUTIONS}")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--start", nargs="+", default=["2020-04-10", "2020-07-05"], help="of pypsa")
    parser.add_argument("--days", type=int, default=3, help="from each start")
    parser.add_argument("--baseline", type=Path, help="of plain: another `gridtoll` command")
    options = parser.parse_args()
    if options.part == "plain" and not options.baseline:
        parser.error("plain needs --baseline")
    solutions = options.plexos or Path(options.study or ".", _SOLUTIONS)
    if not (options.study and options.study.exists()) or (
        options.part == "plexos" and not solutions.is_dir()
    ):
        print(f"Skipped, as the data is not here. {__doc__}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        if options.part == "plexos":
            plexos.compare(options.study, solutions, Path(scratch), options.workers)
        elif options.part == "pypsa":
            from . import pypsa_days

            for start in options.start:
                pypsa_days.compare(options.study, start, options.days, Path(scratch))
        elif options.part == "plain":
            plain.compare(options.study, options.baseline, Path(scratch))
        else:
            year.time(options.study, Path(scratch), options.workers, options.part == "year")


if __name__ == "__main__":
    main()
