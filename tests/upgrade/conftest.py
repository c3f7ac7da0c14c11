from tests.support.databases import postgres  # noqa: F401
