"""Read tables as people save them, and write outputs whole or not at all."""
