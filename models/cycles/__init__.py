"""Cycle counts without simulation: `engine` for this hardware, `paper` for the paper's formulas."""
