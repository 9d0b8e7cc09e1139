"""Each estimator gives an estimate, its error and its guarded error at every cut-off."""
