"""The exceptions for input that cannot be used. A wrong argument is a plain ValueError or TypeError."""


class Error(Exception):
    """An input cannot be used. `line` counts from 1, and is None where the fault has none."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(f"{file}: {cause}" if line is None else f"{file}:{line}: {cause}")
        self.file = file
        self.line = line
        self.cause = cause

    def __reduce__(self) -> tuple[type["Error"], tuple[str, int | None, str]]:
        return type(self), (self.file, self.line, self.cause)


class FormatError(Error, ValueError):
    """The content is wrong, or beyond a limit."""


class UnreadableError(Error, OSError):
    """The system would not give the file."""


class NotFoundError(UnreadableError, FileNotFoundError):
    """There is no such file."""
