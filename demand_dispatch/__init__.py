"""What a person touches: the `demand-dispatch` command, reading their files, and reports."""

import _dd_moved  # noqa: F401
