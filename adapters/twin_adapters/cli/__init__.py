"""The `twin` command, one module per subcommand."""
