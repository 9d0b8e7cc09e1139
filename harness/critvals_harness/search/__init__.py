"""The search for trials on which a band misses without a warning."""
