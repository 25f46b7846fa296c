"""From publishers' files to study folders. docs/importing.md describes each importer."""
