"""libRoadRunner's CVODE."""

import time
from collections.abc import Sequence

import roadrunner

from answers import ATOL, RTOL, Timing, swept
from nets import Net


def sweep(net: Net, varied: str, values: Sequence[float], observed: str, stiff: bool) -> Timing:
    """With backward differences if `stiff`, else with Adams's method."""
    runner = roadrunner.RoadRunner(net.sbml())
    runner.setIntegrator("cvode")
    integrator = runner.getIntegrator()
    integrator.stiff = stiff
    integrator.relative_tolerance = RTOL
    integrator.absolute_tolerance = ATOL
    integrator.maximum_num_steps = 1_000_000
    integrator.variable_step_size = False

    finals = []
    start = time.process_time()
    for value in values:
        runner.reset()
        runner.setValue(varied, value)
        runner.oneStep(0, net.until)
        finals.append(runner.getValue(observed))
    return Timing(time.process_time() - start, len(values), swept(finals))
