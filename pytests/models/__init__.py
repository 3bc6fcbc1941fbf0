"""Random use of an index, checked against plain SQL. `model.py` runs these."""
