"""The bench of the two CORDICs, which turn α, β and γ into a rotation."""
