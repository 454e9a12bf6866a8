"""The database's tables. Each column is hashed, or is checked against something hashed by `audit verify`."""

from sqlalchemy import BigInteger, Index, LargeBinary, Text
from sqlmodel import Field, SQLModel

_GIVEN = {"autoincrement": False}


class RecordRow(SQLModel, table=True):
    """A record. `content` is its canonical JSON, and the other columns repeat parts of that for look-up.

    The JSON is kept as text, because JSONB rewrites numbers.
    """

    __tablename__ = "records"
    __table_args__ = (Index("records_by_kind", "kind", "day"), Index("records_by_run", "run"))

    position: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs=_GIVEN)
    run: int = Field(sa_type=BigInteger)
    kind: str = Field(sa_type=Text)
    day: str | None = Field(sa_type=Text)
    content: str = Field(sa_type=Text)


class NodeRow(SQLModel, table=True):
    """The hash of one complete subtree of the Merkle tree. These spare a run from reading the runs before it."""

    __tablename__ = "tree_nodes"

    level: int = Field(primary_key=True, sa_column_kwargs=_GIVEN)
    position: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs=_GIVEN)
    hash: str = Field(sa_type=Text)


class CheckpointRow(SQLModel, table=True):
    """The signed checkpoint that ended a run, filed under the number of records that it covers."""

    __tablename__ = "checkpoints"

    size: int = Field(primary_key=True, sa_type=BigInteger, sa_column_kwargs=_GIVEN)
    note: str = Field(sa_type=Text)


class FileRow(SQLModel, table=True):
    """The bytes of a file that a record vouches for, filed under their hash."""

    __tablename__ = "files"

    sha256: str = Field(primary_key=True, sa_type=Text)
    content: bytes = Field(sa_type=LargeBinary)
