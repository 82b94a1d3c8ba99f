"""Puts each included file's text in the place of the line that names it."""

import re
from pathlib import Path

from epic.dsl.diagnostics import Diagnostic, InputError, ModelError
from epic.dsl.readers.madonna_syntax import without_comments
from epic.dsl.source import Piece, Source, Span
from epic.dsl.textfile import read_text

_INCLUDE = re.compile(r'^[ \t]*include[ \t]+"([^"\n]+)"[ \t]*$', re.MULTILINE | re.IGNORECASE)


def beside(span: Span, name: str) -> Path:
    """A path in a model starts from the folder of the file that holds it; in a bare text, from the working one."""
    return Path(span.file).parent / name.replace("\\", "/")


def with_includes(source: Source) -> Source:
    """A file that is named twice comes in once."""
    if "include" not in source.text.lower():
        return source
    texts: list[str] = []
    pieces: list[Piece] = []
    seen: set[Path] = set()

    def add(file: Source, start: int, end: int) -> None:
        pieces.append(Piece(sum(map(len, texts)), file.name, Span(file, start, end).line))
        texts.append(file.text[start:end])

    def expand(file: Source, within: tuple[Path, ...]) -> None:
        position = 0
        for found in _INCLUDE.finditer(without_comments(file)[0]):
            span = Span(file, *found.span(1))
            path = beside(span, found[1])
            if path.resolve() in within:
                raise ModelError(Diagnostic("E108", f"{path} includes itself", span))
            add(file, position, found.start())
            position = span.end + 1
            if path.resolve() not in seen:
                seen.add(path.resolve())
                expand(Source(str(path), _text_of(path, span)), (*within, path.resolve()))
        add(file, position, len(file.text))

    expand(source, (Path(source.name).resolve(),))
    return Source(source.name, "".join(texts), pieces) if seen else source


def _text_of(path: Path, span: Span) -> str:
    try:
        return read_text(path).rstrip("\n") + "\n"
    except InputError as error:
        raise ModelError(*(found._replace(code="E108", span=span) for found in error.diagnostics)) from None
