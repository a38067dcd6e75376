import os
from pathlib import Path

# The default is relative, so a test in a folder of its own would compile everything again.
os.environ.setdefault("TUCKER_CACHE", str(Path(__file__).parents[1] / "build/cache"))
