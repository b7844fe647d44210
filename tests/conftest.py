import os
import signal

from hypothesis import HealthCheck, settings

# A shell's background job starts deaf to Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Else each of those processes would compile all of pickopt's sources again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Seeded, and without deadlines: the first example may compile a kernel.
settings.register_profile(
    "pickopt",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("pickopt")
