"""The program of the embedded Prefect server: `python -m … SOCKET [--lasting]`, with an inherited listening socket.

`prefect server start` would outlive a killed parent, and can lose a race for its port.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path

_OWN_FILES = ("prefect.db*", "memo_store.toml", "server.log", "login", "started")


def _main() -> None:
    listener = socket.socket(fileno=int(sys.argv[1]))
    lasting = "--lasting" in sys.argv
    threading.Thread(target=_stop_with_parent, args=(lasting,), daemon=True).start()

    gc.disable()  # the imports make no garbage, and looking for it takes a fifth of their time
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not lasting, final=True)
    gc.freeze()
    gc.enable()
    if not lasting:
        asyncio.run(_create_tables())
    uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=3)).run([listener])


async def _create_tables() -> None:
    """Creates a throwaway database's tables directly, as Prefect's migrations take seven seconds."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    engine = await database.engine()
    async with engine.begin() as connection:
        for table in database.Base.metadata.tables.values():  # `create_all` fails: one index is declared twice
            await connection.execute(CreateTable(table))
            for index in table.indexes:
                await connection.execute(CreateIndex(index, if_not_exists=True))
    await engine.dispose()


def _stop_with_parent(lasting: bool) -> None:
    os.read(0, 1)  # returns when the parent closes the pipe, or dies
    if not lasting:
        _remove_own_files()
        os._exit(0)
    os.kill(os.getpid(), signal.SIGTERM)
    signal.alarm(20)  # which kills, should the shutdown hang


def _remove_own_files() -> None:
    """Removes a throwaway server's folder, which a parent that was killed cannot do."""
    with suppress(OSError):
        home = Path.cwd()
        for file in [path for pattern in _OWN_FILES for path in home.glob(pattern)]:
            file.unlink()
        home.rmdir()


if __name__ == "__main__":
    _main()
