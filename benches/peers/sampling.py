"""Monte Carlo or subset simulation in OpenTURNS, with a symbolic function and large blocks.

The arguments are a study of lognormal variables and one failure `... < 0`, the method, and its samples.
"""

import json
import sys
import time
from pathlib import Path

import openturns as ot
from common import report

BLOCK = 50_000


def main(path: str, kind: str, samples: str) -> None:
    study = json.loads(Path(path).read_text())
    ot.TBB.SetThreadsNumber(1)
    ot.RandomGenerator.SetSeed(0)
    laws = [ot.LogNormalMuSigma(law["mean"], law["std"]).getDistribution() for law in study["variables"].values()]
    function = ot.SymbolicFunction(list(study["variables"]), [study["failure"]["g"].removesuffix("< 0")])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.JointDistribution(laws)))
    event = ot.ThresholdEvent(output, ot.Less(), 0.0)
    if kind == "subset":
        algorithm = ot.SubsetSampling(event)
    else:
        algorithm = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
        algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.setBlockSize(BLOCK)
    algorithm.setMaximumOuterSampling(int(samples) // BLOCK)
    start = time.perf_counter()
    algorithm.run()
    result = algorithm.getResult()
    report(start, value=result.getProbabilityEstimate(), error=result.getStandardDeviation())


if __name__ == "__main__":
    main(*sys.argv[1:])
