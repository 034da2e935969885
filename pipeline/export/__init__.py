"""A study's files."""

from collections.abc import Iterable
from pathlib import Path

from beamtree.outputs import check_writable, writing
from beamtree.saved import FILE_NAME, write_codebook
from beamtree.scenario import Scenario
from beamtree.study import Study


def check_outputs(scenario: Scenario, folder: Path, formats: Iterable[str]) -> None:
    """Refuse, before any long work, outputs that cannot be written."""
    check_writable(folder, [FILE_NAME])


def save_study(study: Study, folder: Path, formats: Iterable[str]) -> list[Path]:
    """Write a study's results, all or none."""
    with writing(folder) as stage:
        write_codebook(study, stage(FILE_NAME))
    return [folder / FILE_NAME]
