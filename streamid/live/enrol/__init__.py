"""Turn signal into stored sittings."""
