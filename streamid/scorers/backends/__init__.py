"""This package has the back ends, which compare embeddings, and the covariances that they use."""
