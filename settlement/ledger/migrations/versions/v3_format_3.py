"""The log may now hold records of format 3.

No table changes. The revision itself is the point: release 0.2.0 refuses a schema that it does not know, so it cannot
append to a log of which it could read only a part.
"""

revision = "tieline_3"
down_revision = "tieline_2"


def upgrade() -> None:
    pass
