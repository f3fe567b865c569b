import unittest


class Case(unittest.TestCase):
    def test_it(self):
        print(self.id())
