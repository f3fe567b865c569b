"""Each of these features is always on."""

absolute_import = annotations = division = generator_stop = generators = True
nested_scopes = print_function = unicode_literals = with_statement = True
