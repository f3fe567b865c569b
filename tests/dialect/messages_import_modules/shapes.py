import enum

SCALE = [3]
ALLOWED = []


class Colour(enum.Enum):
    RED = 1


class Box:
    def __init__(self, size):
        self.size = size

    def scaled(self):
        return self.size * SCALE[0]


def scale():
    return SCALE
