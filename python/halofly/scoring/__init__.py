"""How well a catalogue agrees with a reference."""
