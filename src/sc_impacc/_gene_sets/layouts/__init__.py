"""The layouts in which people keep marker lists. Each is recognised by evidence, or not at all."""
