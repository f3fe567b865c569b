"""What the tests of the modules that reach the system share."""

import os
import tempfile


def attempt(*actions: object) -> None:
    """Prints the result of each action, or its exception."""
    for action in actions:
        try:
            print(repr(action()))
        except Exception as error:
            print(f"{type(error).__name__}: {error}")


class Scratch(tempfile.TemporaryDirectory):
    """Makes a temporary folder the current one."""

    def __enter__(self) -> None:
        self.origin = os.getcwd()
        os.chdir(self.name)

    def __exit__(self, *exception: object) -> None:
        os.chdir(self.origin)
        self.cleanup()


def write(path: str, text: str = "") -> None:
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "w") as file:
        file.write(text)


def read(path: str) -> str:
    with open(path) as file:
        return file.read()


def tree(top: str = ".") -> list[str]:
    return sorted(os.path.join(folder, name) for folder, folders, files in os.walk(top) for name in folders + files)
