"""The `semg` command. Its Python modules are private: only the command line is stable."""
