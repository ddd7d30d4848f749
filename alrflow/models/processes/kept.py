"""The files of runs in the campaign's folder."""

import itertools
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

RUNS = "runs"
_RETURNED_BYTES = 20_000_000  # of one run's files. They pass through the driver's memory


def _names(campaign: Path, label: str) -> Iterator[Path]:
    yield campaign / RUNS / label
    yield from (campaign / RUNS / f"{label}.{number}" for number in itertools.count(2))


def run_folders(campaign: Path, label: str) -> list[Path]:
    """The folders of a run that was interrupted and started again: 12, 12.2, 12.3 and so on."""
    return list(itertools.takewhile(Path.exists, _names(campaign, label)))


def new_run_folder(campaign: Path, label: str) -> Path:
    for folder in _names(campaign, label):
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            continue
    return folder


def discard(campaign: Path, label: str) -> None:
    for folder in run_folders(campaign, label):
        shutil.rmtree(folder, ignore_errors=True)


def to_return(files: Mapping[str, Path], first: Collection[str] = ()) -> dict[str, bytes]:
    """As many of a run's files as may travel to the driver: `first`, and then the smallest."""
    sizes = {name: path.stat().st_size for name, path in files.items()}
    contents, room = {}, _RETURNED_BYTES
    for name in sorted(sizes, key=lambda name: (name not in first, sizes[name])):
        if sizes[name] <= room:
            contents[name], room = files[name].read_bytes(), room - sizes[name]
    return contents


def keep(files: Mapping[str, Path], campaign: Path | None, label: str) -> dict[str, bytes]:
    """Copy files into the campaign; or, where that cannot be seen, give their contents."""
    if campaign is None:
        return to_return(files)
    folder = new_run_folder(campaign, label)
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, folder / name)
    return {}
