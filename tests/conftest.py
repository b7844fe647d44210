from hypothesis import HealthCheck, settings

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
