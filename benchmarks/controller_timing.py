"""Tomography beside the controller's own timing of each link, on one testbed.

Both are compared with the same ground truth, and with the configured delay too: the ground truth is
captured from the monitors' probes, so under jitter it favours tomography. The controller sends as
many frames over each direction of each link as tomography sends along each path.
"""

import argparse
import time

import numpy as np

from linktomo import api


def report(label, estimates, checks, seconds):
    errors = np.subtract(estimates, [check.true_ms for check in checks])
    from_configured = np.subtract(estimates, [check.configured_ms for check in checks])
    print(
        f"{label:22} mean error {abs(errors).mean():.3f} ms, worst {abs(errors).max():.3f}, "
        f"bias {errors.mean():+.3f}, without it {abs(errors - errors.mean()).mean():.3f}; "
        f"from configured {abs(from_configured).mean():.3f}; {seconds:.0f} s",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("backend")
    parser.add_argument("--topology", default="sndlib/geant")
    parser.add_argument("--probes", type=int, default=15)
    parser.add_argument("--jitter", type=float)
    parser.add_argument("--statistics", nargs="+", default=["robust", "min"])
    args = parser.parse_args()
    with api.open_testbed(args.topology, backend=args.backend, jitter_ms=args.jitter) as testbed:
        result = testbed.measure(probes=args.probes)
        made, estimate = result.provenance, result.estimate
        print(f"{made.backend} back end, {made.clock} clock, {len(result.monitors)} monitors")
        found = [link.estimated_ms for link in estimate.links]
        seconds = made.phase_seconds["discovery"] + made.phase_seconds["probing"]
        report(f"tomography, {estimate.statistic}", found, result.checks, seconds)
        for statistic in args.statistics:
            began = time.monotonic()
            found = testbed.time_by_controller(args.probes, statistic)
            report(f"controller, {statistic}", found, result.checks, time.monotonic() - began)


if __name__ == "__main__":
    main()
