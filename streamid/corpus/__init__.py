"""Find recordings, cache their features, and bring dense caps to the Muse's montage."""
