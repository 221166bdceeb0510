"""The commands that an example's opening comment gives."""

import re
import shlex
from pathlib import Path


def commands_in(case: Path) -> list[list[str]]:
    """Each one's words after `nlde`, with the case named by its path."""
    comment = case.read_text(encoding="utf-8").partition("\n\n")[0].replace("\\\n#", "")
    commands = map(shlex.split, re.findall(r"(?m)^# +nlde (.*)", comment))
    return [[str(case) if word == case.name else word for word in words] for words in commands]
