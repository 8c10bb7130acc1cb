"""The chain that `xftg run` and `xftg demo` run."""
