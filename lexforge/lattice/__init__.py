"""The word lattice record, its store and its posteriors."""
