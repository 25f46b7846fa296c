"""Each economy's layers tied together, behind the interface in `base`."""
