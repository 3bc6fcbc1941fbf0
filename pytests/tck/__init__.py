"""A harness for the openCypher TCK, which it reads unchanged."""
