"""What is measured in frames: each feature turns them into additive statistics."""
