"""The paper's parameters, and the list of trials to run."""

from dataclasses import dataclass
from pathlib import Path

from linktomo.base.errors import InputError
from linktomo.experiments.paper.trials import Trial
from linktomo.tomography.network import Network
from linktomo.topologies.load import load

FIGURES = {
    2: ("small sparse random topologies", ("er:11,0.2", "ba:11,2")),
    3: ("small dense random topologies", ("er:11,0.4", "ba:11,3")),
    4: ("large sparse random topologies", ("er:100,0.05", "ba:100,2")),
    5: ("large dense random topologies", ("er:100,0.08", "ba:100,3")),
}
MIP_FIGURES = (2, 3)  # the figures that include the integer program
ISPS = ("4323", "3549", "3356", "3320", "2914", "701", "3561")


@dataclass(frozen=True)
class Scale:
    topologies: int  # for each setting
    placements: int  # random placements per topology; the paper does not give this number
    isp_placements: int
    seconds: float


FULL = Scale(topologies=100, placements=10, isp_placements=1000, seconds=5)
QUICK = Scale(topologies=3, placements=5, isp_placements=30, seconds=1)


def random_trials(scale: Scale, seed: int) -> list[Trial]:
    return [
        Trial(name, number, seed, scale.placements, scale.seconds, figure in MIP_FIGURES)
        for number in range(scale.topologies)
        for figure, (_, names) in FIGURES.items()
        for name in names
    ]


def isp_trials(scale: Scale, seed: int, folder: Path) -> list[Trial]:
    if not folder.is_dir():
        raise InputError("this is not a folder", folder)
    trials = []
    for isp in ISPS:
        files = [*folder.glob(f"{isp}/edges.wt"), *sorted(folder.glob(f"*/{isp}/edges.wt"))]
        if not files:
            raise InputError(f"found no {isp}/edges.wt, of Rocketfuel's PoP-level maps", folder)
        network = Network.of(load(str(files[0].parent)))
        trials.append(
            Trial(f"AS{isp}", 0, seed, scale.isp_placements, FULL.seconds, False, network)
        )
    return trials
