"""The pyuvm benches and the formal properties."""
