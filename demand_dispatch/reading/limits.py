"""What the reader refuses outright. A year of 2 s data is 15.8 million rows."""

MAX_FILE_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 1_000
MAX_LINE_BYTES = 1_000_000
MAX_RESAMPLED_STEPS = 200_000_000

# A workbook's sheet is held in memory whole, so its limits are lower.
MAX_WORKBOOK_BYTES = 500_000_000
MAX_SHEET_CELLS = 20_000_000

# JSON is held in memory whole too, at some ten times its size.
MAX_JSON_BYTES = 100_000_000
MAX_JSON_VALUES = 10_000_000

MAX_ARCHIVE_FILES = 10_000
MAX_ARCHIVE_DEPTH = 3
MAX_FAULTS = 1_000


class Allowance:
    """What is left of the limits, which all the files of an archive share."""

    def __init__(self) -> None:
        self._bytes = self._rows = self._files = self._memory_bytes = self._json_bytes = 0

    def check_bytes(self, count: int) -> None:
        """Refuse a size that an archive declares, before anything is unpacked."""
        if self._bytes + count > MAX_FILE_BYTES:
            raise ValueError(
                f"unpacks to more than the limit of {MAX_FILE_BYTES // 10**9} GB; split it"
            )

    def spend(self, count_bytes: int, rows: int) -> None:
        self.check_bytes(count_bytes)
        self._bytes += count_bytes
        self._rows += rows
        if self._rows > MAX_ROWS:
            raise ValueError(f"more than the limit of {MAX_ROWS:,} rows; split the file")

    def spend_files(self, count: int) -> None:
        self._files += count
        if self._files > MAX_ARCHIVE_FILES:
            raise ValueError(f"holds more than the limit of {MAX_ARCHIVE_FILES:,} files or tables")

    def spend_memory(self, count_bytes: int) -> None:
        self._memory_bytes += count_bytes
        if self._memory_bytes > MAX_WORKBOOK_BYTES:
            raise ValueError(
                f"unpacks to more than the limit of {MAX_WORKBOOK_BYTES // 10**6} MB for what is "
                "held in memory; save the data as CSV"
            )

    def spend_json(self, count_bytes: int) -> None:
        self._json_bytes += count_bytes
        if self._json_bytes > MAX_JSON_BYTES:
            raise ValueError(
                f"beyond the limit for JSON of {MAX_JSON_BYTES // 10**6} MB; save it as CSV"
            )
