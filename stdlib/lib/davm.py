"""What davm adds to DistAlgo."""


def monitor(process: "ProcessId | str") -> None:
    """Has the caller receive `('down', process, reason)`, once, from `process`, when that ends.

    The reason is 'exit', 'crash' (an uncaught exception or an injected fault), or 'lost': the process had ended
    already, its OS process was killed, or its node has ended or fallen silent.
    """
    _monitor(process)
