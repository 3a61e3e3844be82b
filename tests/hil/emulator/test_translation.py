import json
import os
import subprocess
from pathlib import Path

import pytest

from hil.emulator.parts import MissingPartError, find_parts


def test_translated_instructions_do_what_interpreted_ones_do_in_as_many_cycles():
    try:
        parts = find_parts()
    except MissingPartError as error:
        pytest.skip(" ".join(str(error).split()))
    script = Path(__file__).with_name("compare_translation.mjs")
    environment = os.environ | {"DD_RP2040JS_ENTRY": str(parts.rp2040js_entry)}

    printed = subprocess.check_output([parts.node, script], env=environment)

    result = json.loads(printed)
    assert result["differences"][:3] == []
    assert result["compared"] > 6000
