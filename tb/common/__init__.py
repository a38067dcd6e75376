"""What every bench is built from. docs/benches.md shows how the parts fit."""
