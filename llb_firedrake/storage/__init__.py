"""The files of an output folder; docs/results.md describes them."""
