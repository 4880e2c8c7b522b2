"""The wall: only simulation and the exact evolution diagonalise L, and circuits give the labels.

A linter bans a function by its full path, so it misses the same function in another library. This
scan goes by the name alone, wherever it is imported, called or handed on.
"""

import ast
import re
from fnmatch import fnmatch
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "qspec"

FAMILIES = {
    "eigensolver": [
        r"eig(?!en|ht)\w*|eigen(decomposition|vals|vects)|\w*eigenpairs|quick_eigenvalues",
        r"\w*schur|lobpcg\w*|[sd]sy[eg]v[drx]?|[cz]he[eg]v[drx]?|[sdcz]geev|pyamg|split_unitary",
        r"fiedler\w*|algebraic_connectivity|eigenvector_centrality\w*",
        r"(laplacian|adjacency|modularity|hessian)_spectrum|normalized_laplacian_spectrum",
        r"spectral_\w+|Spectral(Clustering|Embedding|Biclustering|Coclustering)",
    ],
    "factorisation": [r"(\w+_)?svd\w*|\w*SVD|[sdcz]ges[dv]d|\w*PCA\w*|NMF"],
    "clustering": [
        r"\w*K[Mm]eans\w*|k_?means\w*|AgglomerativeClustering|H?DBSCAN|GaussianMixture|linkage",
        r"(louvain|leiden|label_propagation|greedy_modularity)_\w+|community_\w+",
    ],
    "components": [r"\w*connected_components?"],
}

# Each file, the families that it may use, and why.
EXEMPT = {
    "backends/simulation/*": (set(FAMILIES) - {"clustering"}, "it simulates the circuit"),
    "circuits/evolutions/_exact*.py": ({"eigensolver"}, "it builds the exact evolution's gates"),
    "circuits/*__init__.py": ({"eigensolver"}, "it hands on `split_unitary`"),
    "backends/compiler/_lowering.py": ({"eigensolver"}, "it sees a gate's matrix, never a graph"),
    "_baseline.py": ({"eigensolver", "clustering"}, "it is the classical peer, which no fit uses"),
    "plotting/*": ({"factorisation"}, "it lays out points, and no fit uses it"),
    "graph/neighbors/_projection.py": ({"factorisation", "eigensolver"}, "it reduces X, not L"),
    "graph/_sparsify.py": ({"components"}, "it keeps a graph in one piece, and labels nothing"),
    "graph/_featureless.py": ({"eigensolver"}, "it finds the spread of X, and never sees L"),
    "readout/one_hot/_positive.py": ({"eigensolver"}, "it makes a measured ρ positive, not L"),
    "selection/_networks.py": ({"components"}, "it sets separate pieces of the input aside"),
    "guidance/_hints.py": ({"components"}, "it joins the pairs that the user gave, and sees no L"),
    "training/_linear.py": ({"factorisation"}, "it finds the spread of X, and never sees L"),
    "cli/_predict.py": ({"components"}, "it finds the new nodes that reach no fitted one"),
    "predict/_draw.py": ({"components"}, "it picks rows for the sample, and labels none"),
}


def names(node):
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return [name]
        case ast.alias(name=path) | ast.ImportFrom(module=str(path)):
            return path.split(".")
        case ast.Call(func=ast.Name(id="getattr"), args=[_, ast.Constant(value=str(name)), *_]):
            return [name]
    return []


def breaches(source):
    """Return the family, the line and the name of each use of a banned name."""
    return [
        (family, node.lineno, name)
        for node in ast.walk(ast.parse(source))
        for name in names(node)
        for family, patterns in FAMILIES.items()
        if re.fullmatch("|".join(patterns), name)
    ]


def forbidden(path, source):
    allowed = [families for pattern, (families, _) in EXEMPT.items() if fnmatch(path, pattern)]
    return [
        f"{path}:{line}: {name}"
        for family, line, name in breaches(source)
        if family not in set().union(*allowed)
    ]


@pytest.fixture(scope="module")
def sources():
    paths = PACKAGE.rglob("*.py")
    return {path.relative_to(PACKAGE).as_posix(): path.read_text("utf-8") for path in paths}


def test_nothing_outside_the_exempt_files_diagonalises_or_clusters(sources):
    assert [found for path, source in sources.items() for found in forbidden(path, source)] == []


@pytest.mark.parametrize("pattern", EXEMPT)
def test_every_exemption_is_needed(pattern, sources):
    own = (source for path, source in sources.items() if fnmatch(path, pattern))
    assert any(map(breaches, own))


@pytest.mark.parametrize(
    "planted",
    [
        "np.linalg.eigh(L)",
        "jnp.linalg.eigvalsh(L)",
        "jax.lax.linalg.eig(L)",
        "jax.scipy.linalg.schur(L)",
        "jax.experimental.sparse.linalg.lobpcg_standard(L, X)",
        "qp.math.linalg.eigh(L)",
        "qp.math.svd(L)",
        "qp.eigvals(operator)",
        "qp.Hermitian(L, wires).eigendecomposition",
        "np.linalg.svdvals(L)",
        "linalg.lapack.dsyevr(L)",
        "nx.fiedler_vector(graph)",
        "nx.spectral_bisection(graph)",
        "nx.normalized_laplacian_spectrum(graph)",
        "nx.number_connected_components(graph)",
        "nx.community.louvain_communities(graph)",
        "faiss.Kmeans(8, 2).train(X)",
        "faiss.PCAMatrix(8, 2)",
        "from scipy.sparse.linalg import eigsh as lowest",
        "from sklearn.decomposition import TruncatedSVD",
        "from sklearn.cluster import MiniBatchKMeans as Groups",
        "from pyamg.aggregation import aggregate",
        "from qspec.backends.simulation import lowest_eigenpairs",
        "solve = np.linalg.eigh",
        "getattr(np.linalg, 'eigh')(L)",
    ],
)
def test_a_planted_call_is_caught(planted):
    assert forbidden("selection/_select.py", f"def decide():\n    {planted}")


def test_an_exempt_file_may_use_only_its_own_families():
    assert not forbidden("selection/_networks.py", "connected_components(weights)")
    assert forbidden("selection/_networks.py", "eigsh(weights)") == [
        "selection/_networks.py:1: eigsh"
    ]


def test_words_about_eigenvalues_are_no_breach():
    assert not breaches("registers.eigenstate, laplacian.eigenvalue_bound, 'eigh'  # eigh(L)")
