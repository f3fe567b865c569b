"""The concrete classes of `io`, in the module by which pickles name them."""

from _files import FileIO
from _io._buffered import BufferedRandom, BufferedReader, BufferedRWPair, BufferedWriter
from _io._in_memory import BytesIO, IncrementalNewlineDecoder, StringIO
from _streams import TextIOWrapper
