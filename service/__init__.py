"""Everything between files, models and the store."""

import os

# Our matrices are small: more threads only spin, and they make the last digits depend on the core count.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
