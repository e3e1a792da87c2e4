"""What a header, a unit or a status says in words. The words are data, in aliases.toml."""
