"""Reads and writes calibration.json: the delay that hosts and switches add to each probe."""

from linktomo.base.atomic import FilePath
from linktomo.base.errors import InputError
from linktomo.storage.documents import decode, read_document, write_document
from linktomo.tomography.inference.observations import Calibration
from linktomo.tomography.inference.path_statistics import STATISTICS

FORMAT_VERSION = 1
MAX_SD_MS = 1e9  # far above any real value, yet small enough to square without overflow


def write_calibration(calibration: Calibration, path: FilePath) -> None:
    document = {
        "format_version": FORMAT_VERSION,
        "statistic": calibration.statistic,
        "hosts": calibration.hosts._asdict(),
        "common_sd_ms": calibration.common_sd_ms,
        "switches": {node: offset._asdict() for node, offset in calibration.switches.items()},
    }
    if calibration.access:
        document["access"] = {node: each._asdict() for node, each in calibration.access.items()}
    write_document(document, path)


def read_calibration(path: FilePath) -> Calibration:
    calibration = decode(Calibration, read_document(path, FORMAT_VERSION), path)
    if calibration.statistic not in STATISTICS:
        raise InputError(f"there is no statistic {calibration.statistic!r}", path)
    offsets = calibration.hosts, *calibration.switches.values(), *calibration.access.values()
    for sd_ms in (calibration.common_sd_ms, *(offset.sd_ms for offset in offsets)):
        if not 0 <= sd_ms <= MAX_SD_MS:
            raise InputError(f"{sd_ms} ms cannot be a standard deviation", path)
    return calibration
