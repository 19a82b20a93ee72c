"""Finding the program that `FILE.py:Name` stands for."""

import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.overlap import note_input
from graphlab_py.program.update_function import UpdateFunction
from graphlab_py.program.vertex_program import VertexProgram

_MODULE = "__program__"
"""Not the file's name, which could be that of a module in use, and not `__main__`, whose part is not to run."""


def load_program(text: str) -> Any:
    """A class, an instance of one, or an update function. A file with one program needs no name."""
    file, colon, name = text.rpartition(":")
    if not colon or Path(text).expanduser().is_file():
        file, name = text, ""
    members = vars(_execute(Path(file).expanduser()))
    if name in members and _is_program(members[name]):
        return members[name]
    own = [key for key, value in members.items() if _is_program(value) and value.__module__ == _MODULE]
    if not name and len(own) == 1:
        return members[own[0]]
    offer = f"name one of {', '.join(own)}, as in {file}:{own[0]}" if own else "the file defines no program"
    if name in members:
        raise InputError(f"{text} is neither a gl.VertexProgram nor under @gl.update_function; {offer}")
    raise InputError(f"{file} has no {name!r}; {offer}" if name else f"{file}: {offer}")


def _is_program(value: Any) -> bool:
    is_class = isinstance(value, type) and issubclass(value, VertexProgram)
    return is_class or isinstance(value, VertexProgram | UpdateFunction)


def _execute(path: Path) -> ModuleType:
    """As Python runs a script: its neighbours can be imported, and no bytecode is left beside it."""
    usage = "the program comes first, as in `graphlab run FILE.py:Name INPUT`"
    note_input(path)
    try:
        code = compile(path.read_bytes(), str(path.absolute()), "exec", dont_inherit=True)
    except OSError as error:
        raise InputError(f"cannot read the program {path}: {error.strerror}; {usage}") from None
    except (SyntaxError, ValueError) as error:
        line = f":{error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{path}{line}: {error.args[0]}" + f"; {usage}" * (path.suffix != ".py")) from None
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = code.co_filename
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(code, vars(module))
    except SystemExit:
        remedy = 'put its script part under `if __name__ == "__main__":`'
        raise InputError(f"{path} exits while it is imported; {remedy}") from None
    return module
