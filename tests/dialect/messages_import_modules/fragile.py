import shapes

if "fragile" not in shapes.ALLOWED:
    raise ImportError("only the sender can import this module")


class Part:
    pass
