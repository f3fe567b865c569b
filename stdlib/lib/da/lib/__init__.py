"""Process classes for programs to extend."""
