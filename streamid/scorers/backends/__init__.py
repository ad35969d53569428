"""Back ends, which compare embeddings, and the covariances that they are fitted to."""
