"""Everything that faces the outside: the HTTP service, its workers and the command line.

This folder is installed as `relay_opt_app`, so nothing in it may import it by the name `app`.
"""
