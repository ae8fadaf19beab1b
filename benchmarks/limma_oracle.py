"""Write `tests/stored/limma.npz`: synthetic counts, and what R's limma-voom makes of them.

python -m benchmarks.limma_oracle, with R's limma, edgeR and jsonlite.
"""

import json
import subprocess
from pathlib import Path

import numpy as np

SCRIPT = """
suppressMessages(library(edgeR))
counts <- jsonlite::fromJSON(readLines(file("stdin")))
donor <- factor(rep(1:4, 2)); treated <- rep(0:1, each = 4)
depths <- colSums(counts) * calcNormFactors(counts)
tested <- function(design) {
  fit <- eBayes(lmFit(voom(counts, design, lib.size = depths), design))
  table <- topTable(fit, "treated", Inf, sort.by = "none", confint = TRUE)
  unname(as.matrix(table[c("logFC", "CI.L", "CI.R", "P.Value")]))
}
cat(jsonlite::toJSON(list(
  depths = depths,
  unpaired = tested(model.matrix(~ treated)),
  paired = tested(model.matrix(~ donor + treated))
), digits = I(12)))
"""

if __name__ == "__main__":
    rng, shape = np.random.default_rng(0), (400, 1)
    means = np.exp(rng.uniform(2, 7, shape)) * rng.uniform(0.5, 2, 8)
    means *= np.tile(rng.lognormal(0, 0.3, (400, 4)), 2)
    means[:60, 4:] *= rng.lognormal(0, 1, (60, 1))
    counts = rng.poisson(means * rng.lognormal(0, rng.uniform(0.05, 0.4, shape), means.shape))
    given = json.dumps(counts.tolist()) + "\n"
    answers = json.loads(subprocess.check_output(["Rscript", "-e", SCRIPT], input=given, text=True))
    path = Path(__file__).parents[1] / "tests" / "stored" / "limma.npz"
    np.savez_compressed(path, counts=counts, **answers)
