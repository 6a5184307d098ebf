"""From a mesh description to a distributed mesh."""
