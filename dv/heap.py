"""How often Python looks for garbage."""

import gc


def collect_rarely() -> None:
    """Benches, conversions and reports make many small objects, and few cycles among them."""
    gc.set_threshold(50_000)
