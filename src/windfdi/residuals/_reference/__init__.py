"""The reference-model design of a fault detection filter (Nazir et al. 2015)."""
