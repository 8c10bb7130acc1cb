"""Finding sources: Euler deconvolution, eigenvectors and edges."""
