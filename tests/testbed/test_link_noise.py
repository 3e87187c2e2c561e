"""Our formulas for netem's jitter, against the tables that iproute2 installs."""

import numpy as np
import pytest
from noisy_links import netem_table

from linktomo.testbed.link_noise import jitter_quantile
from linktomo.topologies.model import JITTER_SHAPES


@pytest.mark.parametrize("shape", JITTER_SHAPES)
def test_each_shape_is_iproute2s(shape):
    table = np.sort(netem_table(shape))
    # Each entry stands for a slice of the distribution. It may be rounded into the next one.
    edges = np.array([jitter_quantile(shape, i / len(table)) for i in range(-1, len(table) + 2)])
    assert max(edges[:-3] - table) < 0.003
    assert max(table - edges[3:]) < 0.003
