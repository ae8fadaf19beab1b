import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

from sc_impacc._clustering.clusters.confidence import assess
from sc_impacc._clustering.consensus import votes as vote_table
from sc_impacc._clustering.consensus.graph import N_PARTNERS, partner_graph
from sc_impacc._clustering.consensus.tally import Tally
from sc_impacc._clustering.consensus.views import Consensus
from sc_impacc._clustering.patches.gene_voting import GeneVoter, vote_dtype
from sc_impacc._numerics.threads import SERIAL
from tests.helpers import plain_consensus


def assess_by_votes(votes, labels):
    return assess(Consensus.of(votes), labels, np.empty((len(votes), 0)), [], [votes.shape[1]])


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    lowest, highest = draw(st.sampled_from([(-1, 3), (0, 3), (0, 127), (-1, 300)]))
    shape = draw(st.integers(4, 220)), draw(st.integers(1, 270))
    votes = rng.choice([lowest, 0, 1, highest], shape).astype(vote_dtype(highest + 1))
    votes[:, 0] = np.maximum(votes[:, 0], 0)
    return votes


@given(tables())
def test_consensus_and_confusion_match_their_definitions(votes):
    expected = plain_consensus(votes)
    np.testing.assert_allclose(
        vote_table.consensus(votes[::2], votes[1:]), expected[::2, 1:], atol=1e-7
    )
    confusion = Consensus.of(votes).confusion(0)
    np.testing.assert_allclose(confusion, (expected * (1 - expected)).mean(axis=1), atol=1e-6)


@given(tables())
def test_confidence_matches_its_definition(votes):
    labels = np.arange(len(votes)) % 2
    others = plain_consensus(votes) - np.eye(len(votes))
    own = (others * (labels[:, None] == labels)).sum(axis=1)
    mean = own / (np.bincount(labels)[labels] - 1)
    core = np.array([np.quantile(mean[labels == label], 0.9) for label in (0, 1)])[labels]
    expected = (
        own / np.maximum(others.sum(axis=1), 1e-6) * np.minimum(mean / np.maximum(core, 1e-6), 1)
    )
    found = assess_by_votes(votes, labels)
    np.testing.assert_allclose(found.confidence, expected, atol=1e-4)
    np.testing.assert_allclose(
        found.consensus, [mean[labels == k].mean() for k in (0, 1)], atol=1e-5
    )


def test_the_consensus_within_a_cluster_is_the_same_with_a_space():
    rng = np.random.default_rng(0)
    votes, labels = rng.integers(4, size=(90, 30), dtype=np.int8), np.r_[np.arange(89) % 3, 3]
    found = assess(
        Consensus.of(votes), labels, rng.random((90, 2), np.float32), [], [votes.shape[1]]
    )
    np.testing.assert_allclose(found.consensus, assess_by_votes(votes, labels).consensus, atol=1e-6)


def test_stability_tells_real_clusters_from_arbitrary_ones():
    rng = np.random.default_rng(0)
    votes = np.vstack([np.full((100, 40), 5), rng.integers(4, size=(400, 40))]).astype(np.int8)
    stability = assess_by_votes(votes, np.repeat([0, 1, 2], [100, 200, 200])).stability
    assert stability[0] == 1
    assert stability[1:].max() < 0.7


@pytest.mark.parametrize("missing", [False, True])
def test_partner_graph_is_symmetric_exact_and_strong(missing):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1500, 3))
    votes = np.array(
        [cdist(points, rng.permutation(points)[:12]).argmin(1) for _ in range(70)], np.int8
    ).T.copy()
    if missing:
        votes[rng.random(votes.shape) < 0.3] = -1
    graph, whole = (
        partner_graph(*Consensus.of(votes).partners(rng)),
        vote_table.consensus(votes, votes),
    )
    np.fill_diagonal(whole, 0)
    assert (graph != graph.T).nnz == 0
    np.testing.assert_array_equal(graph.data, whole[graph.nonzero()])
    kept, best = (np.sort(matrix)[:, -N_PARTNERS:].mean() for matrix in (graph.toarray(), whole))
    assert kept >= (1 if missing else 0.97) * best


@pytest.mark.parametrize(
    ("metric", "name"), [("pearson", "correlation"), ("euclidean",) * 2, ("manhattan", "cityblock")]
)
@pytest.mark.parametrize("scale", [False, True])
@given(seed=st.integers(0, 99))
def test_a_cell_votes_for_its_closest_centre_in_any_block(metric, name, scale, seed):
    rng = np.random.default_rng(seed)
    density = np.linspace(1, 0.02, 60)
    values = np.float32(rng.gamma(2, 1, (500, 60)) * (rng.random((500, 60)) < density))
    mean, sd = (
        (values.mean(axis=0), values.std(axis=0) + 0.1) if scale else (np.zeros(60), np.ones(60))
    )
    genes = [np.sort(rng.permutation(60)[:30]) for _ in range(3)]
    centres = [np.float32(rng.normal(size=(k, 30))) for k in (1, 16, 21)]
    patches = GeneVoter.collect(
        list(zip(genes, centres, strict=True)), metric, (mean, sd) if scale else None
    )
    matrix = sparse.csr_matrix(values)
    votes = patches.cast(matrix)
    for column, chosen, middle in zip(votes.T, genes, centres, strict=True):
        distances = cdist(((values - mean) / sd)[:, chosen], middle, name)
        np.testing.assert_allclose(
            distances[np.arange(500), column], distances.min(axis=1), atol=1e-4
        )
    cut = rng.integers(1, 500)
    np.testing.assert_array_equal(
        np.vstack([patches.cast(matrix[:cut]), patches.cast(matrix[cut:])]), votes
    )


@given(st.integers(0, 99), st.sampled_from([3, 2000]))
def test_a_tally_sums_the_consensus_by_cluster(seed, n_votes):
    rng = np.random.default_rng(seed)
    votes = rng.choice(rng.integers(n_votes, size=5), (80, 70)).astype(np.int16)
    labels, tally = np.arange(80) % 7, Tally.of(votes, np.arange(80) % 7, SERIAL)
    sums = plain_consensus(votes) @ np.eye(7)[labels]
    np.testing.assert_allclose(tally.per_cell(votes, lambda own, _: own, SERIAL), sums, atol=1e-4)
    np.testing.assert_allclose(tally.between(), np.eye(7)[labels].T @ sums, atol=1e-4)
