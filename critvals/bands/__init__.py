"""From an estimator to a uniform band, and the subgroups that it guarantees."""
