"""Delimited text tables. The text is parsed once, as it is opened, and the ranks share that."""

from pathlib import Path

from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.text.content import Content


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    from greedi_mpi.io.formats.tables.delimited.source import (
        Table,  # Side files do without pyarrow.
    )

    content = Content(path)
    request.comm.afterwards.callback(content.close)
    return Table(content, request)
