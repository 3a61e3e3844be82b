"""Stand-ins for plugs, written from their makers' documentation and source. None is a real plug."""
