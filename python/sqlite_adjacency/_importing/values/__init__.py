"""Turning a column's cells, as people write them, into the values that the index takes."""
