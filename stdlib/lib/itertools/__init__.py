"""Building blocks for iterators."""

from itertools._combinatoric import combinations, combinations_with_replacement, permutations, product
from itertools._endless import count, cycle, repeat
from itertools._streams import accumulate, chain, compress, dropwhile, filterfalse, groupby, islice, pairwise
from itertools._streams import _grouper, _tee, starmap, takewhile, tee, zip_longest
