"""From text to checked settings; the method tree and its notation."""
