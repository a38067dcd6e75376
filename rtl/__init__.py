"""The engine in MyHDL, its configuration and its register map."""
