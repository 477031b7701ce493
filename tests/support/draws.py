"""How hypothesis draws: the same examples each time, and few unless HIL_SLOW=1."""

from hypothesis import HealthCheck, settings

from support.bench import SLOW

quick = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=1000 if SLOW else 40,
    suppress_health_check=list(HealthCheck),
)
