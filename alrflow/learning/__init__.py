"""Methods that choose runs from what earlier runs taught them."""
