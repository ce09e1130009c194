"""Recognise a file by its content, and read it."""

from service.readers import checks, hmd, plain, statistics_bureau
from service.readers.document import Document
from service.readers.problems import Unreadable
from service.readers.reading import Hints, Reader, Reading

READERS: tuple[Reader, ...] = (hmd.read, statistics_bureau.read, plain.read)


def read_file(content: bytes, hints: Hints) -> Reading:
    document = Document(content)
    for reader in READERS:
        if reading := reader(document, hints):
            reading.rows = checks.completed(reading.rows, hints)
            return reading
    raise Unreadable(
        "its layout is not one that Suikei knows",
        [f"line 1: {document.text.lstrip().splitlines()[0][:100]}"] if document.text.strip() else [],
        "Import the publisher's own file, or a table with the columns area, source, series, year and value.",
    )
