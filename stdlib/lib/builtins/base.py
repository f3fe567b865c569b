# The parts of Python's builtins that call back into the program. As ordinary code, they let it await and be collected.

IOError = EnvironmentError = OSError
Ellipsis = ...
