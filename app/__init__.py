"""Everything that faces the outside: the HTTP service, its workers and the command line."""
