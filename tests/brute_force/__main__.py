"""Write the worked example's expected tables: python -m tests.brute_force FOLDER."""

import argparse
from pathlib import Path

from gridtoll.scenarios.study import Study

from .files import write
from .results import brute_force

WORKED_EXAMPLE = Path(__file__).resolve().parents[2] / "docs" / "examples" / "worked-example"


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.brute_force", description=__doc__)
    parser.add_argument("folder", type=Path, help="gets a subfolder for each study")
    parser.add_argument("studies", type=Path, nargs="*", help="default: the worked example's")
    options = parser.parse_args(arguments)
    for file in options.studies or sorted(WORKED_EXAMPLE.glob("*.toml")):
        try:
            write(brute_force(Study(file).model()), options.folder / file.stem)
            print(options.folder / file.stem)
        except NotImplementedError as error:
            print(f"{file.name} is left out. {error}.")


if __name__ == "__main__":
    main()
