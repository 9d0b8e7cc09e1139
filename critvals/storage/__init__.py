"""How results are pickled."""
