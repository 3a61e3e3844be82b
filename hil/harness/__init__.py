"""The harness: one board in a simulated world, the record of what it did, and the verdict."""
