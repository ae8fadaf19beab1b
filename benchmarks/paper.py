"""The paper flavour against the paper's own results. A GMT path adds Brain's enrichment."""

import sys
from functools import partial

import numpy as np
from sklearn.metrics import f1_score

import sc_impacc as si
from sc_impacc.datasets._registry import registry

from .common import load, run_parts, show, true_k
from .measures import ari

BRAIN_GENES = registry()["datasets"]["GSE67835"]["paper"]["top_genes"]


def run(adata, seed, flavor="paper", **options):
    si.tl.impacc(adata, true_k(adata), flavor=flavor, rng=seed, **options)
    return ari(adata.obs["cell_type"], adata.obs["impacc"])


def listed_genes_found(brain):
    return len(set(brain.var["impacc_score"].nlargest(100).index) & set(BRAIN_GENES))


def main(gene_sets=None):
    brain, coil20, seeds = load("brain"), load("coil20"), range(10)
    on_brain = np.array([(run(brain, seed), listed_genes_found(brain)) for seed in seeds])
    simulated = []
    for seed in seeds:
        adata = si.datasets.simulate("sparse", snr=6, rng=seed)
        score = run(adata, seed)
        simulated.append((score, f1_score(adata.var["signal"], adata.var["impacc_important"])))
    rows = {
        "Brain, median ARI": np.median(on_brain[:, 0]),
        "Brain, listed genes in the top 100, median": np.median(on_brain[:, 1]),
        "Brain, listed genes in the top 100, fewest": np.min(on_brain[:, 1]),
        "Brain with scale_genes=True, median ARI": np.median(
            [run(brain, s, scale_genes=True) for s in seeds]
        ),
        "coil20, median ARI": np.median([run(coil20, seed) for seed in seeds]),
        "sparse simulation at SNR 6, mean ARI": np.mean(simulated, axis=0)[0],
        "sparse simulation at SNR 6, mean F1": np.mean(simulated, axis=0)[1],
        "vote flavour: Brain, median ARI": np.median([run(brain, seed, "vote") for seed in seeds]),
        "vote flavour: coil20, median ARI": np.median(
            [run(coil20, seed, "vote") for seed in seeds]
        ),
    }
    show("True K, 10 seeds", rows)
    if gene_sets:
        run(brain, 0)
        terms = si.tl.kegg(brain, gene_sets=gene_sets).set_index("term").head(8)
        show("Brain's top terms", terms[["p_value", "p_adjusted"]].map("{:.1e}".format))


if __name__ == "__main__":
    run_parts(partial(main, *sys.argv[1:]))
