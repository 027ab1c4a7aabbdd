"""Downloading the public sets from pinned commits."""

import logging
import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from tuner.errors import TunerError, suggest

_TIMEOUT_S = 60


@dataclass(frozen=True)
class PublicSet:
    """A public data set's address, terms of use and citation."""

    title: str
    url: str
    terms: str
    citation: str
    #: The SHA-256 of each file, by its path within the set.
    checksums: dict[str, str]


def _checksums(name: str) -> dict[str, str]:
    lines = (files("tuner.reading") / "checksums" / f"{name}.txt").read_text().splitlines()
    return dict(line.split() for line in lines)


PUBLIC_SETS = {
    "spc2015": PublicSet(
        "IEEE Signal Processing Cup 2015: 23 recordings of 20 people",
        "https://raw.githubusercontent.com/mintisan/hr_estimate/"
        "2c2c9a905b1b656e755e471c2e05b401dc48690b/datasets/",
        "Copyrighted; free for academic research if cited.",
        'Z. Zhang, Z. Pi, B. Liu, "TROIKA", IEEE Trans. Biomed. Eng. 62(2), 2015, '
        "doi:10.1109/TBME.2014.2359372.",
        _checksums("spc2015"),
    ),
    "bami1": PublicSet(
        "BAMI-1: 25 people on a treadmill",
        "https://raw.githubusercontent.com/HeewonChung92/CNN_LSTM_HeartRateEstimation/"
        "d83eddc282910ba5bf37ed40aa1cc56bb49fde68/BAMI-1/",
        "None are stated with this copy; another release of the same recordings allows academic "
        "use if cited.",
        'H. Chung, H. Ko, H. Lee, J. Lee, "Deep Learning for Heart Rate Estimation from '
        'Reflectance Photoplethysmography…", IEEE Access, 2020.',
        _checksums("bami1"),
    ),
}


def data_folder() -> Path:
    """Where fetched sets are kept: TUNER_DATA_DIR, or else the user's cache."""
    if chosen := os.environ.get("TUNER_DATA_DIR"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("ppg-tuner"))


def fetched_folder(name: str) -> Path:
    """The folder of a set that has been fetched whole."""
    folder = data_folder() / name
    if not all((folder / file).is_file() for file in PUBLIC_SETS[name].checksums):
        raise TunerError(
            f"{name}: there is no such file or folder, and the public set is not complete in "
            f"{folder}. Run: tuner fetch {name}"
        )
    return folder


def fetch(name: str, *, progress: bool = False) -> Path:
    """Download the files that are missing or changed, and return the set's folder.

    TUNER_DATA_MIRROR may give an address that serves a folder for each set.
    """
    if name not in PUBLIC_SETS:
        raise TunerError(f"There is no public set '{name}'. {suggest(name, PUBLIC_SETS)}")
    import pooch
    from requests import RequestException
    from rich.console import Console
    from rich.progress import track

    public_set, folder = PUBLIC_SETS[name], data_folder() / name
    mirror = os.environ.get("TUNER_DATA_MIRROR")
    base_url = f"{mirror.rstrip('/')}/{name}/" if mirror else public_set.url
    store = pooch.create(folder, base_url, registry=public_set.checksums)
    pooch.get_logger().setLevel(logging.WARNING)
    console = Console(stderr=True)
    for file in track(public_set.checksums, name, console=console, disable=not progress):
        try:
            store.fetch(file, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_S))
        except RequestException as error:
            cause = getattr(error.response, "status_code", None) or type(error).__name__
            raise TunerError(
                f"{base_url}{file}: the download failed or was cut off ({cause}). Check the "
                f"connection and run tuner fetch {name} again; finished files are kept."
            ) from error
        except ValueError as error:
            raise TunerError(
                f"{base_url}{file}: its SHA-256 is not the expected one, so it was discarded. The "
                f"file was cut off or changed during the download; run tuner fetch {name} again."
            ) from error
        except OSError as error:
            raise TunerError(
                f"{folder}: it cannot be written ({error.strerror or 'no permission'}). "
                "Set TUNER_DATA_DIR to another folder."
            ) from error
    return folder
