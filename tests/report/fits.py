from qspec import QuantumSpectralClustering


def fit(data, n_clusters=2, **options):
    model = QuantumSpectralClustering(n_clusters, device="qspec.spectral", random_state=0)
    return model.set_params(**options).fit(data)
